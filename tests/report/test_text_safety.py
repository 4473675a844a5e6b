"""Users' titles, names and units stay text in every output."""

import csv
import html.parser
import io
import warnings
from dataclasses import replace

import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure as Sheet
from matplotlib.text import Text

from mppwrap.methods.result import DesignPoint, Notice
from mppwrap.questions.sweep import Sweep
from mppwrap.report import terminal
from mppwrap.report.document import Callout, Code, Figure, Heading, Items, Paragraph, Table, quantity, word
from mppwrap.report.notebook import notebook_html
from mppwrap.report.plots import canvas
from mppwrap.report.render.html import to_page
from mppwrap.report.render.markdown import to_markdown
from mppwrap.report.render.spreadsheet import to_csv
from mppwrap.report.write import write_report
from mppwrap.study.record import FitRecord, VariableRecord

TEXTS = [
    "<script>alert(1)</script>", '"><img src=x>', "a | b", r"a \| b", r"$\frac{$ and $x$", "`a` ``` b", "=1+1", "+1",
    "- item", "@name", "# head #", "1. one", "[a](b) ![c](d)", "*a* _b_ ~~c~~", "&amp; {{ 7*7 }}", "---", "แรงดึงที่คาน",
]  # fmt: skip


class Page(html.parser.HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, [name for name, _ in attrs]))

    def handle_data(self, data):
        self.texts.append(data.strip())


def everywhere(text):
    table = Table("t", [text], [[word(text)]], text)
    figure = Figure("f", text, print)
    return [Heading(text, 1), Paragraph(text), Code(text), Items([text]), Callout("", text, [text]), table, figure]


@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize(
    "render",
    [
        lambda blocks: to_page(blocks, {}, {"f": b""}),
        lambda blocks: MarkdownIt().enable(["table", "strikethrough"]).render(to_markdown(blocks, {}, {"f": "f.png"})),
    ],
    ids=["html", "markdown"],
)
def test_text_comes_back_unchanged_and_adds_no_markup(render, text):
    page, ordinary = Page(render(everywhere(text))), Page(render(everywhere("WORD")))
    assert [tag for tag, _ in page.tags] == [tag for tag, _ in ordinary.tags]
    assert page.texts == [part.replace("WORD", text) for part in ordinary.texts]


def test_markdown_escapes_the_dollars_that_a_git_host_reads_as_maths():
    assert to_markdown([Paragraph("$5 or $6")], {}, {}) == "\\$5 or \\$6\n"


def test_a_csv_file_holds_no_formula_and_keeps_negative_numbers():
    texts = ["=1+1", "+1", "-1", "@a", " \t=1", "a;=1", "คาน"]
    data = to_csv(Table("t", ["=name", "value"], [[word(text), quantity(-1 / 3)] for text in texts]))
    assert data.startswith(b"\xef\xbb\xbf")
    rows = list(csv.reader(io.StringIO(data.decode("utf-8-sig"))))
    assert [row[0] for row in rows] == ["'=name", "'=1+1", "'+1", "'-1", "'@a", "'  =1", "a;'=1", "คาน"]
    assert float(rows[1][1]) == -1 / 3


@pytest.fixture
def hostile(record, result):
    name = "=แรง$\\frac{$<script>\x1b[2J\u202e荷"
    point = DesignPoint(3.0, {name: 1.0, "b": 2.0}, (3.0, 0.0), importance={name: 1.0, "b": 0.0})
    form = replace(result("form", 1e-3, design_points=(point,)), warnings=(Notice("kink", f"{name}\n\x07more"),))
    fit = FitRecord(name, 2, {"normal": 1.0}, (0.0, 1.0), (0.1, 0.9))
    variable = VariableRecord(name, name, "normal", 0, 1, (-3, -2, 0, 2, 3), fit)
    sweeps = (Sweep(name, 0.0, (1.0,), (form,)),)
    return record(form, title=f"{name}\r\nPass", variables=(variable,), notes=(name,), model=name, sweeps=sweeps)


def test_no_control_character_reaches_a_terminal(hostile):
    for text in (terminal.summary(hostile), terminal.inputs(hostile)):
        assert text.replace("\n", "").isprintable()
        assert "แรง" in text and "\\x1b[2J" in text and "\nPass" not in text


def test_a_whole_report_takes_such_names_without_a_warning(tmp_path, hostile, caplog):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        page = write_report(hostile, tmp_path).read_text("utf-8")
    assert len(list(tmp_path.glob("figures/*.png"))) == 3
    assert not [entry for entry in caplog.records if entry.levelname == "WARNING" and "findfont" in entry.message]
    for source in (page, notebook_html(hostile)):
        assert "script" not in dict(Page(source).tags) and "\x1b" not in source and "แรง" in source


@pytest.mark.parametrize("missing", ["", "荷"])
def test_a_figure_says_which_letters_no_font_has(tmp_path, monkeypatch, missing):
    monkeypatch.setattr(canvas, "_font_with", lambda letter: None if letter == missing else "DejaVu Sans")
    figure = Figure("f", "A plot.", lambda axes: axes.set_yticks([0], ["σ荷"]))
    page = write_report({}, tmp_path, lambda _: [Heading("T", 1), figure]).read_text("utf-8")
    assert ("no installed font has (荷)" in page) == ("Boxes" in page) == bool(missing)


def test_a_figure_uses_an_installed_font_for_thai_and_no_mathtext():
    if canvas._font_with("ก") is None:
        pytest.skip("no installed font has Thai letters")
    labels: list[Text] = []
    canvas.to_png(Figure("f", "", lambda axes: labels.append(axes.set_xlabel("$ก$"))))
    assert len(labels[0].get_fontfamily()) == 2 and not labels[0].get_parse_math()
    assert Sheet().text(0, 0, "").get_parse_math()


def test_columns_line_up_under_thai_and_ideographs():
    table = Table("", ["Name", "N"], [[word(name), quantity(1)] for name in ("ที่", "荷重", "ab")])
    assert terminal.render([table]).splitlines() == ["  Name  N", "  ที่     1", "  荷重  1", "  ab    1"]

"""What a study's report holds, on a problem with a closed form and on extreme records."""

import csv
import math
import re
import subprocess
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure as Sheet
from scipy.stats import norm

import mppwrap as mw
from mppwrap.methods.result import DesignPoint
from mppwrap.methods.sampling.tally import SampledOutput
from mppwrap.questions.modes import Breakdown, Mode
from mppwrap.report import terminal
from mppwrap.report.document import Figure
from mppwrap.report.frame import to_frame
from mppwrap.report.notebook import notebook_html
from mppwrap.report.sections.outline import full
from mppwrap.report.write import redraw, write_report
from mppwrap.study.plan import Plan
from mppwrap.study.record import Comparison, Grid, Reference, VariableRecord

#: The output S - R is normal with this mean and standard deviation.
OUTPUT = norm(-100, 50)


@pytest.fixture(scope="module")
def study():
    variables = {"R": mw.normal(mean=300, std=30, unit="MPa"), "S": mw.normal(mean=200, std=40, unit="MPa")}
    questions = {
        "target": {"beta": 2.5},
        "sensitivity": {},
        "sweep": {"parameter": "R.mean", "values": [300, 350], "method": "form"},
    }
    return Plan(
        mw.Problem("S - R", variables, above=[0, 50], title="Margin"),
        ["form", "sorm", "mcs"],
        options={"samples": 200_000, "seed": 3, "workers": 1},
        questions=questions,
        references=[Reference("Closed form", tuple(OUTPUT.sf([0, 50]).tolist()))],
    ).run()


@pytest.fixture(scope="module")
def out(study, tmp_path_factory):
    return write_report(study, tmp_path_factory.mktemp("report")).parent


def table(folder, name):
    with (folder / "tables" / f"{name}.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def lines_of(record, name):
    axes = Sheet().add_subplot()
    next(block for block in full(record) if isinstance(block, Figure) and block.name == name).draw(axes)
    return {line.get_label(): line.get_xydata().T for line in axes.lines}


def test_the_page_needs_nothing_but_itself(out):
    page = (out / "index.html").read_text("utf-8")
    assert not re.search(r"<script|<link|@import|url\(|https?:", page)
    assert all(target.startswith(("data:image/png", "#")) for target in re.findall(r'(?:src|href)="([^"]*)', page))
    assert page.count("<img") == len(list(out.glob("figures/*")))


def test_the_verdict_comes_first_and_every_link_of_the_markdown_leads_somewhere(out):
    text = (out / "report.md").read_text("utf-8")
    assert text.startswith("# Margin\n\n> **Fail at 1 of 2 thresholds**")
    assert all((out / link).exists() for link in re.findall(r"\]\((.*?)\)", text))
    assert "Seed: 3" in text and "openturns 1.28" in text


def test_the_tables_hold_the_closed_form_at_full_precision(out):
    rows = [row for row in table(out, "results") if row["Method"] == "form"]
    assert [float(row["Pf"]) for row in rows] == pytest.approx(OUTPUT.sf([0, 50]), rel=1e-6)
    assert all(abs(float(row["Error"])) < 1e-6 for row in rows)
    for row in table(out, "results")[2::3]:
        assert float(row["95% interval low"]) < float(row["Pf"]) < float(row["95% interval high"])
    assert float(table(out, "inputs")[0]["5%"]) == pytest.approx(norm(300, 30).ppf(0.05))
    point = {
        row["Variable"]: (float(row["Value"]), float(row["Importance"])) for row in table(out, "nearest-design-point")
    }
    assert point == {"S": pytest.approx((264, 0.64), rel=1e-5), "R": pytest.approx((264, 0.36), rel=1e-5)}
    assert [float(row["Beta"]) for row in table(out, "sweep")] == pytest.approx([2, 3, 3, 4], abs=1e-5)
    assert float(table(out, "sorm")[0]["Breitung"]) == pytest.approx(OUTPUT.sf(0), rel=1e-4)
    assert float(table(out, "sensitivity")[0]["dBeta/dMean"]) == pytest.approx(-1 / 50, rel=1e-3)


def test_the_curves_are_those_of_the_closed_form(study, out):
    assert not (out / "figures/lower-tail.png").exists()
    for name, exact in (("pdf", OUTPUT.pdf), ("cdf", OUTPUT.cdf), ("upper-tail", OUTPUT.sf)):
        levels, values = lines_of(study, name)["MPP"]
        assert values == pytest.approx(exact(levels), rel=1e-3)
    levels, values = lines_of(study, "upper-tail")["MCS"]
    assert values == pytest.approx(OUTPUT.sf(levels), abs=0.005)
    assert lines_of(study, "limit-state-1")["design point"].ravel() == pytest.approx([-1.2, 1.6], abs=1e-4)


def test_redrawing_gives_the_same_bytes_whatever_the_matplotlib_settings(out, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        redraw(out / "results.json", tmp_path)
        assert matplotlib.rcParams["axes.facecolor"] == "black"
    for file in filter(lambda path: path.is_file(), out.rglob("*")):
        assert file.read_bytes() == (tmp_path / file.relative_to(out)).read_bytes(), file.name


def test_the_frame_has_a_row_for_each_result(study, record, result):
    frame = to_frame(study)
    assert list(frame.method) == ["form"] * 2 + ["sorm"] * 2 + ["mcs"] * 2
    assert list(frame.beta[:2]) == pytest.approx([2, 3], abs=1e-5)
    assert frame.samples.iloc[-1] == 200_000 and math.isnan(frame.interval_low[0])
    failed = to_frame(record(result("form", None, warning="kink")))
    assert failed.pf.dtype == float and failed.warnings[0] == "kink"
    assert list(to_frame(record()).columns) == list(frame.columns)


def test_a_notebook_gets_a_fragment_whose_styles_stay_inside_it(study):
    fragment = notebook_html(study)
    assert fragment.startswith('<div class="mppwrap tex2jax_ignore') and "<table" in fragment
    rules = re.findall(r"^(\S[^{\n]*)\{", fragment.split("</style>")[0].split("<style>")[1], re.MULTILINE)
    assert all(selector.strip().startswith(".mppwrap") for rule in rules for selector in rule.split(","))


def test_the_terminal_shows_warnings_steps_modes_and_toolkits(record, result):
    auto = result("auto", 1e-3, (9e-4, 1.1e-3), steps=("It explored.",))
    text = terminal.summary(
        record(
            auto,
            result("form", 2e-3, warning="curvature"),
            modes=(Breakdown(0.0, "ok", auto, {"shear": Mode(auto, 0.25)}, 5),),
            crosscheck=(Comparison("peer", "form", 0.0, "differs", evidence="A nearer point.", tolerance="1%"),),
            notes=("The model does not use k.",),
        )
    )
    for part in ("[curvature]: The message of curvature.", "It explored.", "25.0%", "A nearer point.", "not use k."):
        assert part in text


def test_the_terminal_loads_neither_pandas_nor_matplotlib():
    code = "import sys, mppwrap.report.terminal; print({'pandas', 'matplotlib', 'jinja2'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_a_thousand_inputs_and_many_points_make_a_short_page_and_whole_tables(tmp_path, record, result):
    names = [f"x{i}" for i in range(1000)]
    point = DesignPoint(3.0, dict.fromkeys(names, 0.1), (0.1,) * 1000, importance=dict.fromkeys(names, 0.001))
    others = [result("form", 1e-3, threshold=float(t)) for t in range(1, 1000)]
    variables = tuple(VariableRecord(name, "", "normal", 0, 1, (-3, -2, 0, 2, 3)) for name in names)
    big = record(result("form", 1e-3, design_points=(point,) * 64), *others, variables=variables)
    page = write_report(big, tmp_path).read_text("utf-8")
    assert len(page) < 250_000 and "940 more rows are in tables/inputs.csv" in page
    assert [len(table(tmp_path, name)) for name in ("inputs", "results", "design-points")] == [1000, 1000, 64]
    assert terminal.summary(big).count("1.000e-3") == 1000


def test_records_with_little_in_them_are_still_reported(tmp_path, record, result):
    axis = (-3.0, 0.0, 3.0)
    lumped = SampledOutput(100, (1.0, 1.01), (0, 100), 1.0, 0.0, None, None, 1.0, 1.0)
    on_a_line = tuple((float(u), 0.0, 1.0 - u) for u in range(4))
    certain = replace(result("form", 1.0), beta=-9.0)
    cases = {
        "No results": record(),
        "No answer": record(result("form", None, warning="kink"), grid=Grid(axis, ((None,) * 3,) * 3)),
        "&lt; 3.6e-2": record(result("mcs", 0.0, (0, 0.036), "no-failures"), sampled_output=lumped),
        "&gt; 9.6e-1": record(result("mcs", 1.0, (0.964, 1), "all-failed"), grid=Grid(axis, ((-1.0,) * 3,) * 3)),
        f"1 - {norm.cdf(-9):.2e}": record(replace(certain, evaluated=on_a_line)),
        "outside [-1, 1]": record(
            result("form", 1e-300, threshold=(-1.0, 1.0), failure="outside"),
            failure="outside",
            grid=Grid(axis, tuple(map(tuple, np.add.outer(axis, axis).tolist()))),
        ),
    }
    for expected, case in cases.items():
        assert expected in write_report(case, tmp_path).read_text("utf-8")
        assert terminal.summary(case) and notebook_html(case)

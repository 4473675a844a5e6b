"""Measurements in files as people and spreadsheets save them."""

import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mppwrap.errors import InputError, StorageError
from mppwrap.files import write_atomically, write_new
from mppwrap.problem.measurements import read_column
from mppwrap.problem.numerals import to_numbers

VALUES = [312.5, 1298.25, -7.0]
PLAIN = "id,fy\nA,312.5\nB,1298.25\nC,-7\n"


@pytest.fixture
def read(tmp_path):
    def read(content, column="fy", **options):
        (tmp_path / "data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_column(tmp_path / "data.csv", column, **options)

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        PLAIN.replace("A", "Müller").encode("cp1252"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", "\n\n,\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("fy", " FY "),
        "Tensile tests, lab B\n\n" + PLAIN,
        "sep=,\n" + PLAIN,
        "```csv\n" + PLAIN + "```\n",
        PLAIN.replace("B,", "id,fy\n# second series\nB,"),
        'id,fy\nA,"312,5"\nB,"1.298,25"\nC,−7\n',
        'id,fy\nA,3.125E+02\nB,"1,298.25"\nC,-7\n',
        "fy\n312,5\n1\u00a0298,25\n-7\n",
    ],
)
@pytest.mark.parametrize("column", ["fy", None])
def test_every_spelling_of_a_table_gives_the_same_numbers(read, content, column):
    assert read(content, column) == (VALUES, [])


@pytest.mark.parametrize(("heading", "encoding"), [("กำลัง", "cp874"), ("Прочность", "cp1251"), ("強度", "cp932")])
def test_a_heading_is_found_in_a_legacy_code_page(read, heading, encoding):
    assert read(PLAIN.replace("fy", heading).encode(encoding), heading)[0] == VALUES


@pytest.mark.parametrize("unit", ["MPa", "[N/mm2]", "kg m^-3", "1/s", "min", "10^3 kg", "N/mm²"])
def test_a_row_of_units_is_left_out_with_a_note(read, unit):
    values, (note,) = read(PLAIN.replace("A,", f",{unit}\nA,"))
    assert values == VALUES
    assert f"line 2: '{unit}' is taken for a unit" in note


@pytest.mark.parametrize("cell", ["about 312.5", "#DIV/0!", "inf", "<5", "312.5 MPa", "3l2.5"])
@pytest.mark.parametrize("column", ["fy", None])
def test_a_spoilt_first_value_is_not_taken_for_a_unit_or_heading(read, cell, column):
    with pytest.raises(InputError, match=f"line 2: '{cell}' is not a number"):
        read(PLAIN.replace("312.5", cell), column)


@pytest.mark.parametrize("row", ["A,", "A,n/a", "A,NaN", "# A,312.5"])
def test_a_row_that_is_left_out_is_noted(read, row):
    values, (note,) = read(PLAIN.replace("A,312.5", row))
    assert values == VALUES[1:]
    assert "1 row(s)" in note and "line 2" in note


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        ("", "fy", "is empty"),
        ("id,fy\n", "fy", "no numbers under the heading 'fy'"),
        ("fy\n", None, "holds no numbers"),
        (PLAIN, "fyy", "no column 'fyy'. Did you mean 'fy'"),
        ("a,b\n1,2\n3,4\n", None, "name one with column"),
        ("id fy\n1 312\n2 298\n", None, "name one with column"),
        ("fy,fy\n1,2\n", "fy", "2 columns are named 'fy'"),
        (PLAIN + "Total,1603.75\n", "fy", "line 5 looks like a summary"),
        (PLAIN + "Std. dev.:,680\n", "fy", "line 5 looks like a summary"),
        ("id,fy\nA,312,5\nB,298,25\n", "fy", "line 2 has more cells than the heading row"),
        ("id;fy\nA;1,234\nB;2,345\n", "fy", "'1,234' may be 1234 or 1.234; set decimal"),
        ("id;fy\nA;1.5\nB;2.5\nC;2,5\n", "fy", "line 4: '2,5' does not use '.'"),
        (b"\xd0\xcf\x11\xe0", "fy", "save it as xlsx or CSV"),
        (b"PK\x03\x04broken", "fy", "not a readable xlsx file"),
    ],
)
def test_an_ambiguous_table_is_refused_with_the_cause(read, content, column, message):
    with pytest.raises(InputError, match=message):
        read(content, column)


def test_the_decimal_mark_can_be_given(read):
    assert read("id;fy\nA;1,234\n", decimal=",")[0] == [1.234]
    assert read("id;fy\nA;1,234\n", decimal=".")[0] == [1234]


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=5), st.sampled_from([",.2f", ".6e", ".4f"]), st.booleans())
def test_numbers_read_back_in_either_convention(values, form, european):
    texts = [format(value, form) for value in values]
    cells = [("", text.translate(str.maketrans(".,", ",.")) if european else text) for text in texts]
    assert to_numbers(cells, None, ";", []) == [float(text.replace(",", "")) for text in texts]


def test_a_workbook_may_have_a_title_gaps_and_numbers_as_text(tmp_path):
    rows = [["Tensile tests"], [], [None, "fy"], [None, 312.5], [], [None, "1298,25"], [None, -7]]
    assert read_column(workbook(tmp_path / "a.xlsx", notes=[["x"]], data=rows), "fy")[0] == VALUES


def test_a_column_in_two_sheets_needs_the_sheet(tmp_path):
    path = workbook(tmp_path / "a.xlsx", old=[["fy"], [1]], new=[["fy"], [2]])
    assert read_column(path, "fy", sheet="new")[0] == [2]
    with pytest.raises(InputError, match="in old and new; set sheet"):
        read_column(path, "fy")


def test_a_formula_that_was_never_calculated_is_not_an_empty_cell(tmp_path):
    with pytest.raises(InputError, match=r"row 2: '=B2\*C2' is not a number"):
        read_column(workbook(tmp_path / "a.xlsx", data=[["fy"], ["=B2*C2"], [1]]), "fy")


def test_an_unlabelled_average_under_the_column_is_not_a_measurement(tmp_path):
    draft = workbook(tmp_path / "draft.xlsx", data=[["fy"], [1], [3], ["=AVERAGE(A2:A3)"]])
    with zipfile.ZipFile(draft) as old, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(
                name, old.read(name).replace(b"</f>", b"</f><v>2</v>").replace(b"<v />", b"").replace(b"<v></v>", b"")
            )
    with pytest.raises(InputError, match="row 4 looks like a summary"):
        read_column(tmp_path / "a.xlsx", "fy")


def test_a_write_that_fails_leaves_nothing_behind(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(StorageError, match="cannot write"):
        write_atomically(tmp_path / "taken", b"new")
    with pytest.raises(InputError, match="already exists"):
        write_new(tmp_path / "taken", "new")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


STRENGTHS = [391.7, 309.0, 362.5, 344.8, 346.9, 351.1, 318.6, 350.8, 339.4, 414.8, 359.1, 348.7]


@pytest.mark.parametrize(
    "footer",
    ["0.0805", "807.27", "105.8", "8.2", "353.1\n28.4\n300.0", "353.12\n18.04", "\n352.097", "\n314.28"],
    ids=["cov", "variance", "range", "error", "characteristic", "half-width", "geometric", "quantile"],
)
def test_an_unlabelled_statistic_of_a_rarer_kind_is_never_fitted(tmp_path, footer):
    (tmp_path / "d.csv").write_text("\n".join(["fy", *map(str, STRENGTHS), footer]))
    try:
        assert read_column(tmp_path / "d.csv", "fy")[0] == STRENGTHS
    except InputError as error:
        assert "looks like a summary" in str(error)

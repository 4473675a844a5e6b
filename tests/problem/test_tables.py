"""Summary rows under measurements, and tables of variables and correlations."""

import re
import zipfile

import numpy as np
import openpyxl
import pytest
from openpyxl.worksheet.table import Table

import mppwrap as mw
from mppwrap import InputError
from mppwrap.problem.measurements import read_column
from mppwrap.study.loader import load

VALUES = [301.5, 288.25, 312.75, 295.1, 305.4, 279.9, 322.3, 298.6]
LABELLED = "id,y\n" + "".join(f"S{i},{value}\n" for i, value in enumerate(VALUES))
BARE = "y\n" + "".join(f"{value}\n" for value in VALUES)


@pytest.fixture
def saved(tmp_path):
    def save(text, name="a.csv", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return save


def workbook(path, rows, stored=None, table=None):
    """With `stored` as the result of every formula."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if table:
        book.active.add_table(table)
    book.save(path.with_suffix(".tmp"))
    with zipfile.ZipFile(path.with_suffix(".tmp")) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb"<v ?/>|<v></v>", f"<v>{stored}</v>".encode(), source.read(name)))
    return path


@pytest.mark.parametrize(
    "text",
    [
        LABELLED + "\n平均,300.5\n標準偏差,13.4\n",
        LABELLED + "x̄,300\ns,13\n5%-Fraktile,274.9\n",
        LABELLED + "\n,2403.8\n",
        LABELLED.replace("id,y\n", "id,y\nØ,300.475\nσ,13.4\n"),
        BARE + "2403.8\n",
        BARE + "8\n300.5\n13.4\n",
    ],
)
def test_summary_rows_are_left_out_and_named(saved, text):
    values, notes = read_column(saved(text), "y")
    assert values == VALUES and "summary row(s) of a.csv are left out: line" in notes[0]


def test_a_subtotal_under_each_series_is_left_out(saved):
    second = [value + 10 for value in VALUES]
    text = LABELLED + "Σ,2403.8\n" + "".join(f"T{i},{v}\n" for i, v in enumerate(second)) + "Σ,2483.8\nΣΣ,4887.6\n"
    assert read_column(saved(text), "y")[0] == VALUES + second


@pytest.mark.parametrize("foot", ["Sollwert,235\n", "lo,279.9\nhi,322.3\n", "\n,5000\n", ",300\n"])
def test_a_row_that_may_be_either_is_refused(saved, foot):
    with pytest.raises(InputError, match=r"line 1[01] looks like a summary"):
        read_column(saved(LABELLED + foot), "y")


@pytest.mark.parametrize("foot", ["S8,300.5\n", "S8 again,290\n", "S8,2000\n", "\nS8,310\nS9,291\n"])
def test_a_measurement_is_kept_though_it_is_odd(saved, foot):
    assert len(read_column(saved(LABELLED + foot), "y")[0]) == 8 + foot.count(",")


def test_clean_columns_are_read_whole(saved):
    rng = np.random.default_rng(0)
    for _ in range(100):
        values = rng.gumbel(30, 3, rng.integers(5, 40)).round(rng.integers(1, 4)).tolist()
        assert read_column(saved("y\n" + "\n".join(map(str, values))), "y") == (values, [])


@pytest.mark.parametrize("formula", ["=ROUND(STDEV(A2:A9),1)", "=AVERAGE($A$2:$A$9)-1.9*STDEV.S(A2:A9)", "=SUM(T[y])"])
def test_a_formula_over_the_column_is_left_out_however_it_is_nested(tmp_path, formula):
    path = workbook(tmp_path / "a.xlsx", [["y"], *([value] for value in VALUES), [formula], ["=A10*2"]], stored=290)
    assert read_column(path, "y")[0] == VALUES


def test_the_total_row_of_a_table_is_left_out(tmp_path):
    table = Table(displayName="T", ref="A1:A10", totalsRowCount=1)
    path = workbook(tmp_path / "a.xlsx", [["y"], *([value] for value in VALUES), [291.0]], table=table)
    values, notes = read_column(path, "y")
    assert values == VALUES and "row 10 (a table's total row)" in notes[0]


def test_formulas_are_measurements_only_once_calculated(tmp_path):
    rows = [["a", "b", "y"], *([1, 2, f"=AVERAGE(A{i}:B{i})"] for i in range(2, 9))]
    assert read_column(workbook(tmp_path / "a.xlsx", rows, stored=1.5), "y")[0] == [1.5] * 7
    with pytest.raises(InputError, match="row 2: .* the formula has not been calculated"):
        read_column(workbook(tmp_path / "a.xlsx", rows, stored=0), "y")


def test_a_poor_fit_is_a_warning_on_the_result():
    values = np.r_[np.linspace(9, 11, 60), np.linspace(29, 31, 60)]
    result = mw.mcs(mw.Problem("R", {"R": mw.fit(values, family="normal")}, below=10), samples=2000, workers=1)
    assert [notice.code for notice in result.warnings] == ["poor-fit"]


VARIABLES = (
    "Frame A\n\nVariable;Type;Mean;Std. dev.;CoV (%);Unit;Source\nR;Lognormal;300,5;;10;kN;tests\n"
    "S;gumbel;1.150,25;20,5;;kN;\nT;normal;2*R;1;;;\nL;deterministic;2,5;;;m;\n"
)


def test_variables_are_read_from_a_table_as_people_save_it(saved):
    problem = mw.Problem("R - S/L + T", saved(VARIABLES, encoding="utf-16"), below=0)
    found = {name: (variable.mean, variable.std) for name, variable in problem.variables.items()}
    assert np.ravel([found[name] for name in "RSL"]) == pytest.approx([300.5, 30.05, 1150.25, 20.5, 2.5, 0])
    assert found["T"][0] == pytest.approx(601, rel=1e-3)
    assert "The column 'Source' of a.csv is not read." in problem.variables["R"].notes


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C\nA,1,0.3,0\nB,0.3,1,-0.2\nC,0,-0.2,1\n",
        "rho;c;b;a\nA;0;0,3;1\nB;-0,2;1;\nC;1;;\n",
        "A,B,C\nA,1\nB,30%,1\nC,0,-20%,1\n",
        "A\tB\tC\n1\t0.3\t0\n0.3\t1\t-0.2\n0\t-0.2\t1\n",
        "1 0.3 0\n0.3 1 -0.2\n0 -0.2 1\n",
    ],
)
def test_a_matrix_is_read_whole_or_half(saved, text):
    problem = mw.Problem("A + B + C", dict.fromkeys("ABC", mw.normal(mean=0, std=1)), correlation=saved(text), below=0)
    assert problem.inputs.dependence.parameters == {("A", "B"): 0.3, ("B", "C"): -0.2}


STUDY = """[tables]
variables = "v.csv"
correlation = { file = "c.xlsx", measure = "spearman" }
[model]
formula = "R - S"
[failure]
below = 0
"""
MATRIX = [[None, "R", "S"], ["R", 1, 0.5], ["S", 0.5, 1]]


def test_a_study_takes_its_inputs_from_tables(saved, tmp_path):
    saved(VARIABLES, "v.csv")
    workbook(tmp_path / "c.xlsx", MATRIX)
    problem = load(saved(STUDY + "[variables]\nk = 2\n", "s.toml")).problem
    assert (list(problem.variables), problem.links[0].measure) == (["R", "S", "T", "L", "k"], "spearman")


@pytest.mark.parametrize(
    ("change", "last_row", "message"),
    [
        (("20,5", "-1"), MATRIX[2], "line 2: .*v.csv, line 5: std must not be negative"),
        (("20,5", "#DIV/0!"), MATRIX[2], "v.csv, line 5: '#DIV/0!' is neither a number nor a valid formula"),
        (("Std. dev.", "Streuung"), MATRIX[2], "v.csv, line 3: unknown column 'Streuung'"),
        (("S;gumbel", "R;gumbel"), MATRIX[2], "line 5: 'R' is listed twice"),
        (("20,5;", "20,5;50"), MATRIX[2], "line 5: std and cov disagree"),
        (("", ""), ["S", 0.4, 1], "line 3: .*row 3: the correlation of S and R is 0.4 here, but 0.5 above"),
        (("", ""), ["S", 0.5, 4], "the correlation of S and S must be 1"),
        (("", ""), ["Q", 0.5, 1], "row 3: there is no variable 'Q'"),
    ],
)
def test_a_bad_table_is_refused_at_its_line(saved, tmp_path, change, last_row, message):
    saved(VARIABLES.replace(*change), "v.csv")
    workbook(tmp_path / "c.xlsx", [*MATRIX[:2], last_row])
    with pytest.raises(InputError, match=message):
        load(saved(STUDY, "s.toml"))

"""results.json: strict, complete, and readable by later versions."""

import json
from pathlib import Path

import pytest

import mppwrap as mw

FIXTURES = Path(__file__).parent / "fixtures"
STORED = (FIXTURES / "format-1.json").read_text("utf-8")
STANDARD = {"a": mw.normal(mean=0, std=1), "b": mw.normal(mean=0, std=1)}


def reload(folder, text):
    (folder / "results.json").write_bytes(text if isinstance(text, bytes) else text.encode())
    return mw.Results.load(folder / "results.json")


@pytest.mark.parametrize(
    "study",
    [
        lambda: mw.Study.load(FIXTURES / "format-1.toml"),
        lambda: mw.Study(mw.Problem("a + b", STANDARD, outside=(-3, 4)), ["auto", "sorm", "fosm"]),
        lambda: mw.Study(
            mw.Problem("sqrt(a - 1)", STANDARD, below=0), ["form", "mcs"], sensitivity={}, distribution=False
        ),
        lambda: mw.Study(mw.Problem("exp(300*a)", STANDARD, above=1), ["mcs"], samples=5000, distribution=False),
        lambda: mw.Study(mw.Problem(mw.series(x="a + 2", y="b + 2"), STANDARD, below=0), distribution=False),
        lambda: mw.Study(mw.Problem("a", {"a": mw.student(location=0, scale=1, dof=1)}, above=9), distribution=False),
        lambda: mw.Study(mw.Problem("a", {"a": mw.fit([1, 2, 3, 2.5, 2.2]), "n": 1}, above=3), distribution=False),
    ],
    ids=["questions", "outside", "failed", "overflow", "system", "no moments", "fitted"],
)
def test_results_come_back_from_strict_json_unchanged(tmp_path, study):
    results = study().run()
    stored = json.loads(results.to_json(), parse_constant=pytest.fail)
    again = reload(tmp_path, results.to_json())
    assert json.loads(again.to_json()) == stored
    assert [(r.threshold, r.pf, r.design_points) for r in again] == [
        (r.threshold, r.pf, r.design_points) for r in results
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_results_of_format_1_are_still_read(tmp_path, encoding):
    results = reload(tmp_path, STORED.encode(encoding))
    assert results.title == "Margin of a strut, béton"
    assert [r.beta for r in results[:2]] == pytest.approx([3, 2])
    assert results[0].design_points[0].x["R"] == pytest.approx(32 - 0.8 * 3 * 2.4)
    assert [d.value for d in results.design] == pytest.approx([30.5, 33.5], abs=1e-3)
    assert "béton" in repr(results)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STORED[:500], "not valid JSON"),
        (STORED.replace('"threshold": 3.0', '"threshold": NaN'), "NaN is not a number"),
        ("[]", "not a results file"),
        (STORED.replace('"format": 1', '"format": 2'), "upgrade mppwrap"),
        (STORED.replace('"calls": 20000', '"calls": "many"'), "damaged at results.2.calls"),
        ('{"format": 1, "results": [{}]}', "damaged at results.0"),
        ('{"format": 1, "results": [{"method": "form", "threshold": 0, "status": "ok"}]}', "damaged at results.0"),
    ],
    ids=["cut short", "NaN", "other JSON", "newer", "wrong type", "empty result", "no probability"],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, text, message):
    with pytest.raises(mw.InputError, match=message):
        reload(tmp_path, text)

"""The opening says which design, and which span of time, each of its sentences is about."""

from dataclasses import replace

import pytest
from matplotlib.figure import Figure

from mppwrap.cli import main
from mppwrap.methods.result import Notice
from mppwrap.questions.drivers import Driver, Drivers
from mppwrap.questions.optimum.answer import Design, Optimum, Region
from mppwrap.questions.solution import Solution
from mppwrap.report import terminal
from mppwrap.report.plots.optimum import region
from mppwrap.report.sections.verdict import opening

STUDY = """
[variables]
R = { distribution = "normal", mean = 3, std = 1 }
[model]
formula = "R - 0.1*t"
[failure]
below = 0
[lifetime]
times = [1, 2]
"""
OPTIMUM = Optimum(
    threshold=0.0,
    target_beta=3.0,
    target_pf=1.35e-3,
    scope="system",
    minimize="d",
    bounds={"d": (1.0, 9.0)},
    stock=(),
    start=Design({"d": 8.0}, 8.0),
)


def test_pf_and_drivers_are_not_taken_for_those_of_the_optimum(record, result):
    found = replace(OPTIMUM, status="ok", values={"d": 4.0}, cost=4.0, feasible=True)
    drivers = Drivers(0.0, "ok", 100, {"a": Driver(0.7, 0.01), "b": Driver(0.3, 0.01)})
    both = record(result("auto", 1e-7, (9e-8, 1.1e-7)), optimum=(found,), drivers=(drivers,))
    risk, start, cheapest = opening(both)[0].lines[-3:]
    assert risk.startswith("The risk comes from a") and start.endswith("the study as written: d = 8.")
    assert "is d = 4" in cheapest
    assert not any("as written" in line for line in opening(record(optimum=(found,)))[0].lines)


def test_a_warning_on_an_answer_names_its_section(record, result):
    doubtful = Solution(
        unknown="d",
        target_beta=3.0,
        target_pf=1.35e-3,
        status="warning",
        value=4.0,
        first_order=4.0,
        calls=9,
        warnings=(Notice("unchecked", ""),),
    )
    callout = opening(record(result("auto", 1e-3, (9e-4, 1.1e-3)), design=(doubtful,)))[0]
    assert (
        callout.tone == "caution" and callout.lines[-1] == "See the warnings under 'Which value reaches the target?'."
    )


@pytest.mark.parametrize("count", [1, 3, 5])
def test_the_terminal_has_every_note_and_repeats_none_of_a_few(record, result, count):
    notes = tuple(f"Note {i}." for i in range(count))
    text = terminal.summary(record(result("auto", 1e-3, (9e-4, 1.1e-3)), notes=notes))
    assert all(note in text for note in notes) and text.count(notes[-1]) == 1


def test_a_lifetime_is_named_in_the_first_sentence(tmp_path, capsys):
    (study := tmp_path / "study.toml").write_text(STUDY)
    assert main(["run", str(study), "--target-cov", "0.2"]) == 0
    assert "The probability that the output is below 0 at some time of the life is" in capsys.readouterr().out


def test_check_does_not_charge_for_what_a_run_gives_free(tmp_path, capsys):
    (study := tmp_path / "study.toml").write_text(STUDY.split("[lifetime]")[0].replace("*t", ""))
    assert main(["check", str(study)]) == 0
    assert "adds more" not in capsys.readouterr().out


def test_the_help_shows_what_the_flags_of_optimize_take(capsys):
    with pytest.raises(SystemExit):
        main(["optimize", "--help"])
    text = capsys.readouterr().out
    assert "--minimize FORMULA" in text and "--scope system|each-mode" in text


def test_the_map_names_every_mode_and_says_when_nothing_is_feasible():
    grid = Region((0.0, 1.0), (0.0, 1.0), ((0, 1), (1, 2)), {"_a": ((-1, 1), (-1, 1)), "b": ((1, -2), (1, -2))}, {})
    values = {"x": 1.0, "y": 1.0}
    (figure,) = region(replace(OPTIMUM, status="failed", values=values, start=Design(values, 2), region=grid), "map")
    figure.draw(axes := Figure(layout="constrained").subplots())
    assert {"_a", "b"} <= {name.strip() for name in axes.get_legend_handles_labels()[1]}
    assert "None was found" in figure.caption

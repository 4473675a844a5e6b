"""A report never costs the user a file, nor the results of a run."""

import json
import shutil

import pytest

from mppwrap.cli import main
from mppwrap.errors import InputError, StorageError
from mppwrap.report import folder
from mppwrap.report.write import check_folder, redraw, write_report
from mppwrap.study.record import Reference
from mppwrap.study.storage import to_json


def contents(path):
    return {file.relative_to(path).as_posix(): file.read_bytes() for file in path.rglob("*") if file.is_file()}


@pytest.fixture
def first(record, result):
    return record(result("form", 1e-3), references=(Reference("By hand", (1.1e-3,)),))


@pytest.fixture
def second(record, result):
    return record(result("form", 2e-3), title="Second")


@pytest.mark.parametrize("name", ["index.html", "report.md", "results.json", "tables", folder.MANIFEST])
def test_a_file_in_the_way_is_refused_and_nothing_is_written(tmp_path, first, name):
    (tmp_path / name).write_text("mine")
    for attempt in (check_folder, lambda path: write_report(first, path)):
        with pytest.raises(InputError, match=name):
            attempt(tmp_path)
    assert contents(tmp_path) == {name: b"mine"}


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "out").write_text("mine")
    for path in (tmp_path / "out", tmp_path / "out" / "inner"):
        with pytest.raises(InputError, match="is a file"):
            check_folder(path)


def test_a_read_only_folder_exits_with_1_before_any_call(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("os.access", lambda *_: False)  # Permissions do not bind the root user.
    assert main(["run", "unread.toml", "--out", str(tmp_path)]) == 1
    assert "permission denied" in capsys.readouterr().err


def test_checking_a_folder_does_not_make_it(tmp_path):
    check_folder(tmp_path / "a" / "b")
    assert not list(tmp_path.iterdir())


def test_other_files_stay_even_under_the_name_of_a_table(tmp_path, first, second):
    (tmp_path / "tables").mkdir()
    mine = {"notes.txt": b"a", "tables/results.csv": b"b"}
    for name, data in mine.items():
        (tmp_path / name).write_bytes(data)
    write_report(first, tmp_path)
    write_report(second, tmp_path)
    assert mine.items() <= contents(tmp_path).items()
    assert b"0.002" in contents(tmp_path)["tables/results-new.csv"]


def test_a_second_report_leaves_nothing_of_the_first(tmp_path, first, second):
    write_report(first, tmp_path / "used")
    write_report(second, tmp_path / "used")
    write_report(second, tmp_path / "fresh")
    assert contents(tmp_path / "used") == contents(tmp_path / "fresh")


def test_an_edited_file_is_no_longer_ours(tmp_path, first, second):
    write_report(first, tmp_path)
    (tmp_path / "tables/by-threshold.csv").write_text("edited")
    write_report(second, tmp_path)
    assert (tmp_path / "tables/by-threshold.csv").read_text() == "edited"
    (tmp_path / "report.md").write_text("edited")
    with pytest.raises(InputError, match="has been changed"):
        write_report(first, tmp_path)


def test_a_checkout_with_windows_line_ends_can_be_rewritten(tmp_path, first, second):
    write_report(first, tmp_path / "a")
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    for name, data in contents(tmp_path / "b").items():
        (tmp_path / "b" / name).write_bytes(data.replace(b"\n", b"\r\n"))
    assert "Second" in write_report(second, tmp_path / "b").read_text("utf-8")


def test_the_manifest_cannot_name_a_file_outside_the_report(tmp_path, first):
    page = write_report(first, tmp_path / "out")
    shutil.copy(page, tmp_path / "kept.html")
    manifest = json.loads((page.parent / folder.MANIFEST).read_text())
    manifest["files"]["../kept.html"] = manifest["files"]["index.html"]
    (page.parent / folder.MANIFEST).write_text(json.dumps(manifest))
    write_report(first, page.parent)
    assert (tmp_path / "kept.html").exists()


def test_a_newer_manifest_is_refused(tmp_path):
    (tmp_path / folder.MANIFEST).write_text('{"format": 2, "files": {}}')
    with pytest.raises(InputError, match="newer mppwrap"):
        check_folder(tmp_path)


@pytest.mark.parametrize("writes", range(7))
def test_a_write_that_stops_anywhere_can_be_repeated(tmp_path, monkeypatch, first, second, writes):
    write_report(first, tmp_path / "used")
    write, left = folder.write_atomically, iter(range(writes))

    def until_the_disk_is_full(path, data):
        if next(left, None) is None:
            raise StorageError("full")
        write(path, data)

    with monkeypatch.context() as patch, pytest.raises(StorageError):
        patch.setattr(folder, "write_atomically", until_the_disk_is_full)
        write_report(second, tmp_path / "used")
    write_report(first, tmp_path / "used")
    write_report(first, tmp_path / "fresh")
    assert contents(tmp_path / "used") == contents(tmp_path / "fresh")


def test_the_results_outlive_a_failure_to_draw(tmp_path, monkeypatch, first):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("mppwrap.report.render.html.to_page", lambda *_: 1 / 0)
        write_report(first, tmp_path)
    assert "Beam" in redraw(tmp_path / "results.json", tmp_path).read_text("utf-8")


@pytest.mark.parametrize("name", ["results.json", "saved.json"])
def test_a_lone_results_file_is_redrawn_beside_itself_and_left_alone(tmp_path, first, name):
    saved = to_json(first).encode("utf-16")
    (tmp_path / name).write_bytes(saved)
    for _ in range(2):
        assert "1.00e-3" in redraw(tmp_path / name, tmp_path).read_text("utf-8")
    assert (tmp_path / name).read_bytes() == saved


def test_the_documented_fields_are_enough_to_redraw(tmp_path):
    point = {"beta": 3.04, "x": {"R": 251.0}, "u": [-1.7]}
    entry = {"method": "form", "threshold": 0, "status": "ok", "pf": 1.2e-3, "beta": 3.04, "design_points": [point]}
    entry |= {"interval": None, "cov": None, "calls": 212, "warnings": []}
    (tmp_path / "r.json").write_text(json.dumps({"format": 1, "results": [entry]}))
    assert "251" in redraw(tmp_path / "r.json", tmp_path / "out").read_text("utf-8")

"""Writing a report: results.json, index.html, report.md, tables and figures."""

from pathlib import Path

from ..study import storage
from ..study.paper_record import PaperRecord
from ..study.record import Record
from .document import Figure, Table
from .folder import MARKDOWN, PAGE, RESULTS, Folder


def check_folder(folder: Path) -> None:
    """Refuse, before any model call, a folder that a report could not be written to."""
    Folder(Path(folder)).require(RESULTS, PAGE, MARKDOWN)


def write_report(record: Record | PaperRecord, folder: Path) -> Path:
    """Returns the path of the page. The results are stored first, so that they outlive a failure to draw."""
    target = Folder(Path(folder))
    target.require(RESULTS, PAGE, MARKDOWN)
    target.write({RESULTS: storage.to_json(record).encode()})
    return _draw(record, target)


def redraw(results_json: Path, folder: Path) -> Path:
    """The report of stored results, without calling the model. The stored file is left as it is."""
    source, copy = Path(results_json), Path(folder) / RESULTS
    data = storage.read_json(source)
    record = (
        storage.from_plain(PaperRecord, data, source) if "cases" in data else storage.from_plain(Record, data, source)
    )
    if source.resolve() != copy.resolve():
        return write_report(record, folder)
    target = Folder(Path(folder))
    target.require(PAGE, MARKDOWN)
    return _draw(record, target)


def _draw(record: Record | PaperRecord, target: Folder) -> Path:
    from .paper import paper_page
    from .plots.canvas import to_png
    from .render.html import to_page
    from .render.markdown import to_markdown
    from .render.spreadsheet import to_csv
    from .sections.outline import full

    blocks = full(record) if isinstance(record, Record) else paper_page(record)
    tables = {block.name: to_csv(block) for block in blocks if isinstance(block, Table) and block.name}
    images = {block.name: to_png(block) for block in blocks if isinstance(block, Figure)}
    paths = {name: target.free_name(f"tables/{name}", ".csv") for name in tables}
    paths |= {name: target.free_name(f"figures/{name}", ".png") for name in images}
    files = {paths[name]: data for name, data in (tables | images).items()}
    files |= {MARKDOWN: to_markdown(blocks, paths).encode(), PAGE: to_page(blocks, paths, images).encode()}
    target.write(files)
    target.keep_only({RESULTS, *files})
    return target.path / PAGE

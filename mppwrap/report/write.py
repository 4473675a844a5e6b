"""Writing a report: results.json, index.html, report.md, tables and figures."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..study import storage
from ..study.record import Record
from .document import Block, Figure, Table
from .folder import MARKDOWN, PAGE, RESULTS, Folder
from .sections.outline import full
from .text import shorten

#: From a record to the blocks of its page.
Outline = Callable[[Any], list[Block]]
_NO_FONT = (
    "Boxes stand for letters that no installed font has ({}). Install a font with them, such as one of the Noto "
    "family, delete Matplotlib's list of fonts from its cache folder, and run mppwrap report."
)


def check_folder(folder: Path) -> None:
    """Refuse, before any model call, a folder that a report could not be written to."""
    Folder(Path(folder)).require(RESULTS, PAGE, MARKDOWN)


def write_report(record: object, folder: Path, outline: Outline = full) -> Path:
    """Returns the path of the page. The results are stored first, so that they outlive a failure to draw."""
    target = _store(record, folder)
    return _draw(outline(record), target)


def redraw(results_json: Path, folder: Path, kind: type = Record, outline: Outline = full) -> Path:
    """The report of a stored record of this `kind`, without calling the model. The stored file is left as it is."""
    source, copy = Path(results_json), Path(folder) / RESULTS
    data = storage.read_json(source)
    blocks = outline(storage.from_plain(kind, data, source))
    if source.resolve() != copy.resolve():
        return _draw(blocks, _store(data, folder))
    target = Folder(Path(folder))
    target.require(PAGE, MARKDOWN)
    return _draw(blocks, target)


def _store(results: object, folder: Path) -> Folder:
    target = Folder(Path(folder))
    target.require(RESULTS, PAGE, MARKDOWN)
    target.write({RESULTS: storage.to_json(results).encode()})
    return target


def _draw(blocks: list[Block], target: Folder) -> Path:
    from .plots.canvas import to_png
    from .render.html import to_page
    from .render.markdown import to_markdown
    from .render.spreadsheet import to_csv

    tables = {block.name: to_csv(block) for block in blocks if isinstance(block, Table) and block.name}
    images, blocks = {}, list(blocks)
    for index, block in enumerate(blocks):
        if isinstance(block, Figure):
            images[block.name], letters = to_png(block)
            if letters:
                blocks[index] = replace(block, caption=f"{block.caption} {_NO_FONT.format(shorten(letters, 20))}")
    table_paths = {name: target.free_name(f"tables/{name}", ".csv") for name in tables}
    image_paths = {name: target.free_name(f"figures/{name}", ".png") for name in images}
    files = {path: tables[name] for name, path in table_paths.items()}
    files |= {path: images[name] for name, path in image_paths.items()}
    files[MARKDOWN] = to_markdown(blocks, table_paths, image_paths).encode()
    files[PAGE] = to_page(blocks, table_paths, images).encode()
    target.write(files)
    target.keep_only({RESULTS, *files})
    return target.path / PAGE

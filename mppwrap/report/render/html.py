"""Blocks as HTML with no script and no external resource."""

import base64
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import jinja2
from markupsafe import Markup

from ..document import Block, Figure, Heading
from ..text import plain


def _harmless(value: Any) -> Any:
    return plain(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _prose(text: str) -> Markup:
    """Escaped text in which a line cannot break inside a number, as a browser would break 1.2e-3 at its hyphen."""
    parts = re.split(r"(-?\d[\d.]{0,20}e-\d{1,3})", plain(text))
    return Markup().join(Markup("<span>{}</span>").format(part) if i % 2 else part for i, part in enumerate(parts))


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__ or "", "templates"),
    autoescape=True,
    finalize=_harmless,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["prose"] = _prose
_TEMPLATES.filters["kind"] = lambda block: type(block).__name__


def to_page(blocks: Sequence[Block], paths: Mapping[str, str], images: Mapping[str, bytes]) -> str:
    """A whole page, whose title is its first block. `paths` are those of the tables' files, by name."""
    encoded = {name: base64.b64encode(image).decode() for name, image in images.items()}
    contents = [block for block in blocks if isinstance(block, Heading) and block.level == 2]
    template = _TEMPLATES.get_template("page.html")
    return template.render(title=blocks[0], contents=contents, groups=_groups(blocks), paths=paths, images=encoded)


def to_fragment(blocks: Sequence[Block]) -> str:
    """An element to put in another page, without the figures."""
    groups = _groups([block for block in blocks if not isinstance(block, Figure)])
    return _TEMPLATES.get_template("fragment.html").render(contents=[], groups=groups, paths={}, images={})


def _groups(blocks: Sequence[Block]) -> list[list[Block]]:
    """Figures that follow one another stay together, to be laid out side by side."""
    return [list(group) for _, group in itertools.groupby(blocks, key=lambda block: isinstance(block, Figure))]

"""Blocks as HTML with no script and no external resource."""

import base64
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import jinja2
from markupsafe import Markup

from ..document import Block, Figure, Heading
from ..text import plain


def _harmless(value: Any) -> Any:
    return plain(value) if isinstance(value, str) and not isinstance(value, Markup) else value


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__ or "", "templates"),
    autoescape=True,
    finalize=_harmless,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["kind"] = lambda block: type(block).__name__


def to_page(blocks: Sequence[Block], paths: Mapping[str, str], images: Mapping[str, bytes]) -> str:
    """A whole page, whose title is its first block. `paths` and `images` go by the name of a table or figure."""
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

"""Draws a figure to PNG, the same whatever the user's matplotlib settings, and leaves those as they were."""

import contextlib
import functools
import io
import warnings
from typing import Any

import matplotlib.figure
import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from PIL import Image

from ..document import Figure
from .style import GREY, INK

_WIDTH, _DPI = 5.0, 180
_FONT = "DejaVu Sans"
#: Tried before the other installed fonts, some of which are decorative.
_PLAIN_FONTS = ("Noto Sans", "Leelawadee", "Tahoma", "Thonburi", "Loma", "Garuda", "Arial Unicode")
_STYLE: dict[str, Any] = {
    "font.family": _FONT,
    "font.size": 9,
    "legend.fontsize": 8.5,
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 6),
    "grid.color": "#e6e9ee",
    "lines.linewidth": 1.5,
}


def to_png(figure: Figure) -> tuple[bytes, str]:
    """The picture, and the letters in it that no installed font has, which are drawn as boxes."""
    fonts: dict[str, str | None] = {}
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        sheet = matplotlib.figure.Figure((_WIDTH, figure.height), _DPI, layout="constrained")
        canvas = FigureCanvasAgg(sheet)
        figure.draw(sheet.add_subplot())
        for text in sheet.findobj(Text):
            if not text.get_text().isascii():
                used = {letter: _font_with(letter) for letter in text.get_text() if not letter.isascii()}
                text.set_fontfamily(list(dict.fromkeys([_FONT, *filter(None, used.values())])))
                fonts |= used
        canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    file = io.BytesIO()
    # A palette makes the file about a third of the size.
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(file, "png")
    return file.getvalue(), "".join(letter for letter, font in fonts.items() if font is None)


@functools.cache
def _font_with(letter: str) -> str | None:
    """The name of an installed font that has the letter: the usual one, if it does."""
    upright = [f for f in font_manager.fontManager.ttflist if f.style == "normal" and f.weight in (400, "normal")]
    for font in sorted(upright, key=lambda f: (f.name != _FONT, not f.name.startswith(_PLAIN_FONTS), f.name, f.fname)):
        with contextlib.suppress(OSError, RuntimeError):
            if not font.name.startswith("Last Resort") and FT2Font(font.fname).get_char_index(ord(letter)):
                return font.name
    return None

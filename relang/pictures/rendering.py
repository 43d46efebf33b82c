"""A Matplotlib figure as the bytes of a file, with no change to Matplotlib's settings or the warning filters."""

from __future__ import annotations

import io
import re
import threading
import zlib
from collections.abc import Callable
from typing import Any

from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.font_manager import findfont, get_font
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

_DPI, _POINTS_PER_INCH = 150, 72
_UNDATED = {"svg": {"Date": None, "Creator": None, "Format": None, "Type": None}, "pdf": {"CreationDate": None}}
_RANDOM_ID = re.compile(r'(?:(?<=id=")|(?<=href="#)|(?<=url\(#))(?:[a-z]|image|C\w+_)[0-9a-f]{10}(?=["\)])')
_DRAWING = threading.Lock()  # Matplotlib has one parser of formulas for all threads


def rendered(make_figure: Callable[[], Any], suffix: str) -> bytes:
    with _DRAWING:
        figure = make_figure()
        return _svg(figure) if suffix == "svg" else _drawn(figure, suffix)


def _drawn(figure: Any, suffix: str) -> bytes:
    for text in figure.findobj(Text):
        text.set_text(_drawable(text.get_text(), text.get_fontproperties(), "□"))
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            _mend_labels(axis)
    figure.savefig(file := io.BytesIO(), format=suffix, dpi=_DPI, metadata=_UNDATED.get(suffix))
    return file.getvalue()


def _mend_labels(axis: Any) -> None:
    """Those of ticks are written anew at each drawing."""
    if isinstance(axis.get_major_locator(), FixedLocator):
        labels = axis.get_majorticklabels()
        axis.set_ticklabels([_drawable(label.get_text(), label.get_fontproperties(), "□") for label in labels])


def _drawable(text: str, font: Any, stand_in: str) -> str:
    """Matplotlib warns of each character that its fonts lack."""
    if text.isascii():
        return text
    faces = [get_font(findfont(_in_family(font, family))) for family in font.get_family()]
    known = {character for character in text if any(face.get_char_index(ord(character)) for face in faces)}
    return "".join(character if character in known or character == "\n" else stand_in for character in text)


def _in_family(font: Any, family: str) -> Any:
    other = font.copy()
    other.set_family(family)
    return other


class _TextAsText(RendererSVG):  # type: ignore[misc]
    """Words stay words, which the viewer's own fonts draw."""

    def _draw_text_as_path(self, *args: Any, **keywords: Any) -> None:
        self._draw_text_as_text(*args, **keywords)

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: bool) -> Any:
        return super().get_text_width_height_descent(_drawable(s, prop, "W"), prop, ismath)


class _Canvas(FigureCanvasSVG):  # type: ignore[misc]
    def get_renderer(self) -> _TextAsText:
        """For laying the figure out."""
        return self.renderer_to(io.StringIO())

    def renderer_to(self, file: io.StringIO) -> _TextAsText:
        width, height = self.figure.get_size_inches() * _POINTS_PER_INCH
        return _TextAsText(width, height, file, image_dpi=_DPI, metadata=_UNDATED["svg"])


def _svg(figure: Any) -> bytes:
    figure.set_dpi(_POINTS_PER_INCH)
    renderer = _Canvas(figure).renderer_to(file := io.StringIO())
    figure.draw(renderer)
    renderer.finalize()
    return _with_steady_ids(file.getvalue()).encode()


def _with_steady_ids(svg: str) -> str:
    """The same picture gives the same file, and two pictures on one page have different ids."""
    numbers: dict[str, int] = {}
    picture = zlib.crc32(_RANDOM_ID.sub("", svg).encode())
    return _RANDOM_ID.sub(lambda match: f"i{picture:08x}-{numbers.setdefault(match[0], len(numbers))}", svg)

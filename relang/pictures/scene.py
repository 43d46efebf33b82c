"""A drawing of boxes, lines and words, written as SVG directly and as PNG or PDF through Matplotlib."""

from __future__ import annotations

import unicodedata
from html import escape
from typing import Any, NamedTuple

from relang.pictures.picture import Picture, literal, shortened

INK, FAINT, UP, DOWN, GATE, PAPER = "#24313f", "#5d6b7a", "#e8f1fb", "#fbe3df", "#fff3d6", "#ffffff"
SHADE = "#f1f4f7"
MARGIN = 14
Point = tuple[float, float]


def text_width(text: str, size: float = 13) -> float:
    return sum(1.0 if unicodedata.east_asian_width(c) in "WF" else 0.74 if c.isupper() else 0.6 for c in text) * size


class _Words(NamedTuple):
    x: float
    y: float
    text: str
    size: float
    colour: str
    is_centred: bool

    def corners(self) -> list[Point]:
        width = text_width(self.text, self.size)
        left = self.x - width / 2 if self.is_centred else self.x
        return [(left, self.y - self.size / 2), (left + width, self.y + self.size / 2)]


class Scene(Picture):
    kind = "diagram"

    def __init__(self, title: str) -> None:
        super().__init__(title, self._onto)
        self._shapes: list[tuple[list[Point], str | None, bool]] = []
        self._words: list[_Words] = []
        self._shades: list[tuple[float, float, float, float]] = []

    def line(self, *points: Point, fill: str | None = None, dashed: bool = False) -> None:
        self._shapes.append((list(points), fill, dashed))

    def box(self, x: float, y: float, width: float, height: float, fill: str | None = UP, dashed: bool = False) -> None:
        self.line((x, y), (x + width, y), (x + width, y + height), (x, y + height), (x, y), fill=fill, dashed=dashed)

    def shade(self, x: float, y: float, width: float, height: float) -> None:
        """A pale band, behind all else."""
        self._shades.append((x, y, width, height))

    def arrowhead(self, before: complex, tip: complex) -> None:
        back = (before - tip) / (abs(before - tip) or 1)
        self.line(*((z.real, z.imag) for z in (tip, tip + back * (9 + 3.5j), tip + back * (9 - 3.5j), tip)), fill=INK)

    def words(self, x: float, y: float, text: str, size: float = 13, colour: str = INK, centred: bool = True) -> None:
        """Centred on the point, or else starting at it."""
        if text:
            self._words.append(_Words(x, y, shortened(text, 200), size, colour, centred))

    def _frame(self) -> tuple[float, float, float, float]:
        points = [point for shape, _, _ in self._shapes for point in shape]
        points += [corner for words in self._words for corner in words.corners()]
        xs, ys = zip(*points, strict=True)
        return min(xs) - MARGIN, min(ys) - MARGIN, max(xs) - min(xs) + 2 * MARGIN, max(ys) - min(ys) + 2 * MARGIN

    def svg(self) -> str:
        left, top, width, height = self._frame()
        parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{left:.0f} {top:.0f} {width:.0f} {height:.0f}" '
            f'width="{width:.0f}" height="{height:.0f}" font-family="Arial, sans-serif" text-anchor="middle">',
            f"<title>{escape(shortened(self.title, 200))}</title>",
            f'<rect x="{left:.0f}" y="{top:.0f}" width="{width:.0f}" height="{height:.0f}" fill="{PAPER}"/>',
        ]
        for x, y, across, down in self._shades:
            parts.append(f'<rect x="{x:.1f}" y="{y:.1f}" width="{across:.1f}" height="{down:.1f}" fill="{SHADE}"/>')
        for points, fill, dashed in self._shapes:
            path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
            stroke = f'stroke="{FAINT}" stroke-dasharray="4 3"' if dashed else f'stroke="{INK}" stroke-width="1.2"'
            parts.append(f'<polyline points="{path}" fill="{fill or "none"}" {stroke}/>')
        for x, y, text, size, colour, centred in self._words:
            style = f'font-size="{size}" fill="{colour}"' + ("" if centred else ' text-anchor="start"')
            parts.append(f'<text x="{x:.1f}" y="{y + size / 3:.1f}" {style}>{escape(text)}</text>')
        return "\n".join([*parts, "</svg>\n"])

    def _onto(self, figure: Any) -> None:
        from matplotlib.patches import Polygon, Rectangle

        left, top, width, height = self._frame()
        scale = min(1.0, 4000 / max(width, height))
        figure.set_layout_engine("none")
        figure.set_size_inches(scale * width / 72, scale * height / 72)
        axes = figure.add_axes((0, 0, 1, 1), xlim=(left, left + width), ylim=(top + height, top))
        axes.axis("off")
        for x, y, across, down in self._shades:
            axes.add_patch(Rectangle((x, y), across, down, fc=SHADE, lw=0))
        for points, fill, dashed in self._shapes:
            style = {"ls": "--", "ec": FAINT} if dashed else {"ec": INK}
            axes.add_patch(Polygon(points, closed=points[0] == points[-1], fc=fill or "none", lw=scale, **style))
        for x, y, text, size, colour, centred in self._words:
            side = "center" if centred else "left"
            axes.text(x, y, literal(text, 200), size=0.92 * scale * size, color=colour, ha=side, va="center")

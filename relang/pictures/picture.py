"""What plots and diagrams have in common."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from relang.basics.results import Table
from relang.basics.text import printable


def literal(text: object, longest: int = 80) -> str:
    """Text that Matplotlib shows as it is."""
    return shortened(text, longest).replace("$", r"\$")


def _one_line(text: object) -> str:
    return printable(" ".join(str(text).split())).replace("\ufffe", "").replace("\uffff", "")


def shortened(text: object, longest: int) -> str:
    line = _one_line(text)
    return line if len(line) <= longest else line[: longest - 1] + "…"


def abridged(name: str, longest: int = 30) -> str:
    """Without its middle, since long names often differ only in their ends."""
    line = _one_line(name)
    return line if len(line) <= longest else f"{line[: longest - 12]}…{line[-11:]}"


class Picture:
    """`figure()` is a new Matplotlib figure, `svg()` the picture as text, and `data` the table behind a plot."""

    noun = "a picture"
    kind = "plot"

    def __init__(self, title: str, paint: Callable[[Any], None], data: Table | None = None) -> None:
        self.title, self.data, self._paint = title, data, paint

    def figure(self) -> Any:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6.4, 4.0), layout="constrained")
        self._paint(figure)
        return figure

    def rendered(self, suffix: str) -> bytes:
        from relang.pictures.rendering import rendered

        return rendered(self.figure, suffix)

    def svg(self) -> str:
        text = self.rendered("svg").decode()
        return text[text.index("<svg") :]

    def _repr_svg_(self) -> str:
        return self.svg()

    def __repr__(self) -> str:
        return f"{self.kind}: {self.title}"

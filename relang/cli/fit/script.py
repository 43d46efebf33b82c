"""The lines to paste into a model."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

from relang.basics.text import printable
from relang.lifetimes import Family


class Name(str):
    """Text that stands in a call as it is, and not in quotes."""


class Script:
    """Lines that read the data and fit them again, so that a model has the bounds too."""

    def __init__(self, file: str) -> None:
        self._lines: list[str] = []
        self.obstacle = "" if os.path.isfile(file) else "a pipe cannot be read again"  # to running the lines
        # A model's paths are relative to its own file, which may be anywhere.
        self.file = Path(file).absolute().as_posix()

    def add(self, line: str) -> None:
        self._lines.append(line)

    @property
    def lines(self) -> list[str]:
        return [] if self.obstacle else list(self._lines)

    def call(self, function: str, *values: object, **keywords: object) -> Name:
        settings = [f"{name} = {self.literal(value)}" for name, value in keywords.items()]
        return Name(f"{function}({', '.join([*map(self.literal, values), *settings])})")

    def literal(self, value: object) -> str:
        if isinstance(value, Name):
            return value
        if isinstance(value, str):
            writable = printable(value).replace('"', "'").replace("\n", " ")  # a text has no escapes
            if writable != value and not self.obstacle:
                self.obstacle = f"a model's text cannot hold the quote or control character in `{value}`, so rename it"
            return f'"{writable}"'
        if isinstance(value, Mapping):
            return "{" + ", ".join(f"{self.literal(key)}: {self.literal(item)}" for key, item in value.items()) + "}"
        if isinstance(value, list | tuple):
            return "[" + ", ".join(map(self.literal, value)) + "]"
        if isinstance(value, bool):
            return str(value).lower()
        return str(value).removesuffix(".0")


def stated(name: str, values: Mapping[str, float], powers: Mapping[str, float], unit: str) -> str:
    """A call with these parameters. The language has no unit but time, so numbers in any other stand bare."""
    suffixes = {1.0: " h", -1.0: "/h"} if unit == "h" else {}
    settings = [f"{key} = {value:.7g}" + suffixes.get(powers[key], "") for key, value in values.items()]
    return f"{name}({', '.join(settings)})"


def stated_life(life: Family, unit: str) -> str:
    return stated(life.name, life.arguments(), life.parameters, unit)

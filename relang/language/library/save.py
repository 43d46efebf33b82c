"""The built-ins that draw and save. A model writes only below the output folder."""

from __future__ import annotations

from relang.basics import checks
from relang.basics.files import below_output_folder, write_when_safe
from relang.language.runtime.builtin_adapter import to_python
from relang.language.runtime.display_units import shown
from relang.language.runtime.values import Value
from relang.pictures import export


def save(x: Value, file: str) -> str:
    """Write a plot or diagram as .png, .svg or .pdf, or any result as .csv or .json; gives the path.

    The path is relative to the working directory, or to `--output-dir`, and must stay below it. A file that the
    model reads is never written over.

    Example: save(diagram(parallel(copies(unit(p = 0.9), 2))), "figures/pair.svg")
    """
    if not isinstance(file, str):
        raise checks.wrong("file", "a file name in quotes", file)
    value, unit, _ = shown(x)
    path = below_output_folder(file)
    write_when_safe(path, export.content_of(to_python(value), path, unit))
    return str(path)

"""Results as files."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import unit_name
from relang.basics.files import write_atomically
from relang.basics.results import Record, Table, cell_text
from relang.blocks.core.block import Block
from relang.blocks.structures.event_trees import EventTree
from relang.blocks.structures.network import Network
from relang.display.json_report import FORMAT, jsonable
from relang.errors import RelangError
from relang.inference.spread import Spread
from relang.pictures.diagrams import diagram
from relang.pictures.picture import Picture


def save(x: object, file: str | Path) -> str:
    """Write a plot or diagram as .png, .svg or .pdf, or any result as .csv or .json; gives the path."""
    write_atomically(path := Path(file), content_of(x, path))
    return str(path)


def content_of(x: object, path: Path, unit: str = "") -> str | bytes:
    suffix = path.suffix.lower().lstrip(".")
    content: str | bytes
    if suffix in ("png", "svg", "pdf"):
        picture = diagram(x) if isinstance(x, Block | Network | EventTree) else x
        if not isinstance(picture, Picture):
            raise checks.wrong("x", f"a plot or a diagram for a .{suffix} file", x, "wrap it in plot(...)")
        content = picture.svg() if suffix == "svg" else picture.rendered(suffix)
    elif suffix in ("csv", "json"):
        data = x.data if isinstance(x, Picture) else x
        if isinstance(data, EventTree):
            raise RelangError("an event tree is no table", "save sequences(tree), or end it in .svg", argument="file")
        if data is None or isinstance(data, Block | Network):
            raise RelangError("a block or a diagram holds no table", "save it as .svg, .png or .pdf", argument="file")
        content = _csv(data, unit) if suffix == "csv" else _json(data, unit)
    else:
        raise RelangError(f"cannot save as `{path.name}`", "end it in .png, .svg, .pdf, .csv or .json", argument="file")
    return content


def _json(data: object, unit: str) -> str:
    document = {"format": FORMAT, "value": jsonable(data), "unit": unit or None}
    if isinstance(data, Record):
        units = {name: unit_name(power) for name, power in data.powers.items() if power}
        document["units"] = units | {name: shown[1] for name, shown in data.shown.items()}
    return json.dumps(document, allow_nan=False, ensure_ascii=False) + "\n"


def _cell(value: object) -> str | float:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value if value == value else ""
    text = cell_text(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text  # or a spreadsheet would run it


def _csv(data: object, unit: str) -> str:
    rows: list[Iterable[object]]
    data = data.figures() if isinstance(data, Spread) else data  # its tables are saved one by one
    if isinstance(data, Record):
        columns = data.to_dict()
        body = zip(*columns.values(), strict=True) if isinstance(data, Table) else [columns.values()]
        rows = [[data.heading(name, True) for name in columns], *body]
    else:
        items = data.tolist() if isinstance(data, np.ndarray) else data if isinstance(data, list) else [data]
        rows = [["value" + (f" ({unit})" if unit else "")], *(row if isinstance(row, list) else [row] for row in items)]
    file = io.StringIO()
    csv.writer(file).writerows([_cell(value) for value in row] for row in rows)
    return file.getvalue()

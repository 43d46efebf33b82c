"""Columns of temperatures. Laws of acceleration take °C, so kelvins and °F must never pass for them."""

from __future__ import annotations

import re
import unicodedata

import numpy as np

from relang.basics.dimensions import Array
from relang.formats.tables.cells import unaccented
from relang.formats.tables.sheet import Column

CONVERTED = "these are converted to °C"
_ZERO_CELSIUS = 273.15  # K
_THERMOMETERS = {
    "°C": r"c|celsius|centigrade",
    "K": r"k|kelvins?|к",
    "°F": r"f|fahrenheit",
    "°R": r"rankine",
}
_DEGREES = r"(?:°|o(?=[cf]$)|deg(?:rees?)?\.?|grad)?"
_TEMPERATURE = re.compile(
    r"°|^t[jac]?(?![^\W_])|(?<![^\W_])(?:temp(?!s|o)|deg(?:rees?)?[cfk]?(?![^\W_])|celsius|kelvin|fahrenheit|rankine)"
    r"|ambient|junction|oven|chamber|temperat|teplota|температура|温度"
)
_DIFFERENCE = re.compile(r"δ|∆|delta|\bd ?t\b|swing|rise|range|amplitude|difference|gradient")
_DERIVED = re.compile(r"(?:1|1000|11605) ?/|inverse|reciprocal|/ ?(?:min|s|h|w)\b|\b(?:ln|log)")


def thermometer(unit: str) -> str | None:
    """The scale that `C`, `°F`, `deg K` or `Kelvin` names."""
    text = _plain(unit).replace(" ", "")
    return next((name for name, words in _THERMOMETERS.items() if re.fullmatch(f"{_DEGREES}(?:{words})", text)), None)


def is_temperature(column: Column) -> bool:
    return bool(_TEMPERATURE.search(_plain(column.heading.text)))


def in_celsius(column: Column, values: Array, units: list[str]) -> Array | None:
    """None if these are no temperatures. `units` are the cells' own, or empty."""
    header = _plain(column.heading.text)
    own = {unit: thermometer(unit) for unit in set(units) - {""}}
    if _DERIVED.search(header) or not all(own.values()) or _is_thousands(column, values, units):
        return None
    in_cells = set(own.values())
    usual = _in_header(column) or (in_cells.pop() if len(in_cells) == 1 else None)
    if usual is None and not own:
        if is_temperature(column):
            _question_celsius(column, values)
        return None
    scales = np.array([own.get(unit) or usual or "" for unit in units])
    for row in np.flatnonzero(scales == "")[:1]:
        raise column.error(int(row), "this has no unit, and the others have several", "write its unit")
    if _DIFFERENCE.search(header):  # it has no zero to be moved, and a power of it is the same law in any degrees
        return None
    celsius = np.select(
        [scales == "K", scales == "°F", scales == "°R"],
        [values - _ZERO_CELSIUS, (values - 32) / 1.8, values / 1.8 - _ZERO_CELSIUS],
        values,
    ).round(9)
    for row in np.flatnonzero(scales != "°C")[:1]:
        message = f"{CONVERTED}, so that {values[row]:g} {scales[row]} is {celsius[row]:.12g}"
        column.warn(None, message, "give any other temperature, such as that of use, in °C too")
    return np.asarray(celsius)


def _question_celsius(column: Column, values: Array) -> None:
    for line, title in column.sheet.titles:
        if other := re.search(r"(?:°|\bdeg\w*\.?) ?[fk]\b|fahrenheit|kelvin|[(\[]k[)\]]", _plain(title)):
            unit = "K" if "k" in other[0] else "°F"
            hint = f"put the unit in the header, as in {column.heading.text} ({unit})"
            column.warn(None, f"line {line} speaks of {unit}, but these have no unit and are taken as °C", hint)
            return
    if values.min() >= _ZERO_CELSIUS:
        hint = f"put (°C) or (K) in the header, as in {column.heading.text} (K)"
        column.warn(None, "these have no unit and are taken as °C, but may be kelvins", hint)


def header_in_celsius(header: str) -> str:
    """For a column that was converted."""
    unit = rf"(?:(?<![^\W_])in )?(?:[°º˚]|(?<![^\W_])){_DEGREES} ?(?:[fk]|fahrenheit|kelvins?|rankine)(?![^\W_])|℉"
    name = re.sub(r"[(\[]\s*[)\]]", "", re.sub(unit, "", header, flags=re.I))
    return f"{' '.join(name.split()).strip(' _,/') or 'temperature'} (°C)"


def _plain(text: str) -> str:
    """In lower case, with one sign for degrees."""
    return unaccented(unicodedata.normalize("NFKC", re.sub("[º˚⁰]", "°", text)))


def _in_header(column: Column) -> str | None:
    header = _plain(column.heading.text)
    if not is_temperature(column) and (not re.search(r"^\w$|[(\[]\s*\w\s*[)\]]", header) or "capac" in header):
        return None
    words = re.findall(r"[^\W\d_]+", header)
    return next(filter(None, (thermometer(re.sub(r"^temp(?:erature)?", "", word)) for word in reversed(words))), None)


def _is_thousands(column: Column, values: Array, units: list[str]) -> bool:
    """The `10k` of a load or a resistance."""
    is_bare_k = bool(units) and set(units) - {""} <= {"k", "K"} and any(units)
    return is_bare_k and not is_temperature(column) and ("k" in units or values.min() < 200)

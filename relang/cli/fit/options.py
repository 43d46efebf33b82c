"""Between the flags of `relang fit` and the keywords of the functions that it calls."""

from __future__ import annotations

import re
from argparse import Namespace
from typing import Any

from relang.cli.arguments import LISTED_TABLE_OPTIONS, TABLE_OPTIONS
from relang.errors import RelangError

SHARED = ("unit", "time", "status", "failed", "count", "where", "ignore", "dayfirst", "decimal", "sheet", "encoding")
OF_LIVES = ("left", "entered", "low", "high", "as_of")
OF_HISTORIES = ("system", "gap", "grouped")

_VALUE = r'"[^"]*"|-?[\w.]*\w|\.\.\.'
_OTHERS = ("dayfirst", "where", "by", "law", "mode", "shape", *OF_HISTORIES)
_KEYWORDS = "|".join([*TABLE_OPTIONS, *LISTED_TABLE_OPTIONS, *_OTHERS])
# A comma between two settings goes with the first.
_SETTING = re.compile(rf"\b({_KEYWORDS}) = (\[[^\]]*\]|\{{[^}}]*\}}|{_VALUE})(?:,(?= (?:{_KEYWORDS}) = ))?")
_HELD = re.compile(rf"(?<=as in )(?!shape)(\w+) = ({_VALUE})")
_BY_MODE = re.compile(r"; a map, such as .*")  # which no flag gives
_PHRASES = {
    "read it with read_events, and fit a power_law": "say --histories",
    "use read_events with": "say",
    "rows with `where`": "rows with --where",
    "remove `unit`": "remove --unit",
    "; left = [] says that there is none": "",
    "leave `method` out": "leave --method out",
    "bound the smooth value that it is made from": "try a simpler --family",
    "hold a parameter of the fit": "try a simpler --family, or --hold a parameter",
    "in fit(bathtub, data, t1 = 10 h, t2 = 60 h)": "in --hold t1=10 --hold t2=60",
    "fit an exponential": "say --family exponential",
    "a path in a model is relative to the model's file": "a path is relative to the working folder",
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def given(arguments: Namespace, *names: str) -> list[str]:
    """Those of these flags that were typed."""
    values = {name: getattr(arguments, name) for name in names}
    return [flag(name) for name, value in values.items() if value is not None]


def keywords_of(arguments: Namespace, *names: str) -> dict[str, Any]:
    """For a reader of tables. A flag that was not typed is left out, and a list of one is its item."""
    keywords = {name: getattr(arguments, name) for name in names if given(arguments, name)}
    if "where" in keywords:
        keywords["where"] = _conditions(keywords["where"])
    return {name: _alone(value) for name, value in keywords.items()}


def _alone(value: object) -> object:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _conditions(typed: list[str]) -> dict[str, object]:
    where: dict[str, list[str]] = {}
    for condition in typed:
        column, equals, value = condition.rpartition("=")
        if not equals:
            raise RelangError(f"--where takes COLUMN=VALUE, not `{condition}`", 'write --where "Temperature=80"')
        where.setdefault(column.strip(), []).append(value.strip())
    return {column: _alone(values) for column, values in where.items()}


def with_flags(hint: str | None) -> str | None:
    """A hint that was written for a model, with its keywords as they are typed on the command line."""
    if hint is None:
        return None
    for phrase, instead in _PHRASES.items():
        hint = hint.replace(phrase, instead)
    hint = _BY_MODE.sub("", hint)
    return _HELD.sub(r"--hold \1=\2", _SETTING.sub(_as_flags, hint))


def _as_flags(setting: re.Match[str]) -> str:
    name, values = setting[1], re.findall(_VALUE, setting[2])
    if name == "where":
        values = ['"' + "=".join(value.strip('"') for value in values) + '"']
    return " ".join(f"{flag(name)} {value}" for value in values)

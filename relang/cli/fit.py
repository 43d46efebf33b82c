"""`relang fit`."""

from __future__ import annotations

import re
from argparse import Namespace
from typing import Any

from relang.basics.accuracy import tracing
from relang.basics.results import Table
from relang.basics.text import printable
from relang.cli.arguments import LISTED_TABLE_OPTIONS, TABLE_OPTIONS
from relang.cli.output import Output
from relang.display.answers import Answer, Diagnostic
from relang.errors import RelangError, Source, Span
from relang.formats.life_data import read_lifedata
from relang.formats.tables.durations import not_hours
from relang.inference.data import LifeData
from relang.inference.fitting import compare_fits
from relang.inference.lives import Fit

_VALUE = r'"[^"]*"|[\w.]+'
_KEYWORDS = "|".join([*TABLE_OPTIONS, *LISTED_TABLE_OPTIONS, "dayfirst", "where"])
_SETTING = re.compile(rf"\b({_KEYWORDS}) = (\[[^\]]*\]|\{{[^}}]*\}}|{_VALUE})")


def fit(arguments: Namespace, output: Output) -> None:
    data, columns = _read(arguments, output)
    with tracing() as trace:
        ranked = compare_fits(data, arguments.family)
        if (best := ranked.fit[0]) is None:
            raise RelangError(f"no family can be fitted: {ranked.note[0]}", "see what the file holds: " + repr(data))
        parameters = best.report().table(arguments.level).to_dict()
    ranking = Table({name: ranked[name] for name in ("family", "loglik", "aic", "bic", "note")})
    units = [_unit_of(best, name, data.unit) for name in parameters["name"]]
    output.say(printable("; ".join([f"{data!r}, in {data.unit}", *columns])))
    output.query_width = 0
    output.show([_answer("families", ranking, trace.method)])
    title = f"{best.family.name}, with {arguments.level:.0%} intervals"
    output.show([_answer(title, Table(parameters | {"unit": units}), trace.method)])
    line = _pasteable(best, data.unit)
    output.show([_answer("line", line, trace.method)] if arguments.json else [])
    output.say(line)
    output.show(Diagnostic("warning", *caution) for caution in trace.cautions)


def _read(arguments: Namespace, output: Output) -> tuple[LifeData, list[str]]:
    """The data, and the reader's account of its columns."""
    try:
        with tracing() as trace:
            data = read_lifedata(arguments.file, **_keywords(arguments))
    except RelangError as error:
        error.hint = _with_flags(error.hint)
        raise
    # Here the unit is shown with the results, so no figure passes for hours.
    cautions = [caution for caution in trace.cautions if caution != not_hours(data.unit)]
    output.show(Diagnostic("warning", message, _with_flags(hint), span) for message, hint, span in cautions)
    return data, list(trace.notes)


def _keywords(arguments: Namespace) -> dict[str, Any]:
    keywords = {name: getattr(arguments, name) for name in (*TABLE_OPTIONS, "dayfirst")}
    for name in LISTED_TABLE_OPTIONS:
        values = getattr(arguments, name)
        keywords[name] = values[0] if values and len(values) == 1 else values
    where: dict[str, list[str]] = {}
    for condition in arguments.where:
        column, equals, value = condition.rpartition("=")
        if not equals:
            raise RelangError(f"--where takes COLUMN=VALUE, not `{condition}`", 'write --where "Temperature=80"')
        where.setdefault(column.strip(), []).append(value.strip())
    return keywords | {"where": where}


def _with_flags(hint: str | None) -> str | None:
    """A hint of the reader's, with its keywords as they are typed on the command line."""

    def as_flags(setting: re.Match[str]) -> str:
        flag, values = "--" + setting[1].replace("_", "-"), re.findall(_VALUE, setting[2])
        if setting[1] == "where":
            values = ['"' + "=".join(value.strip('"') for value in values) + '"']
        return " ".join(f"{flag} {value}" for value in values)

    return hint and _SETTING.sub(as_flags, hint)


def _answer(title: str, value: Table | str, method: str) -> Answer:
    return Answer(Span(Source("<fit>", title), 0, len(title)), value, "", "numerical", method)


def _unit_of(best: Fit, parameter: str, unit: str) -> str:
    power = best.powers.get(parameter, 0)
    return {0.0: "", 1.0: unit, -1.0: f"/{unit}"}.get(power, f"{unit}^{power:g}")


def _pasteable(best: Fit, unit: str) -> str:
    """The language has no unit but time, so any other stands in a comment."""
    suffixes = {1.0: " h", -1.0: "/h"} if unit == "h" else {}
    values = best.fitted.arguments()
    settings = [f"{name} = {value:.7g}" + suffixes.get(best.powers[name], "") for name, value in values.items()]
    return f"life = {best.family.name}({', '.join(settings)})" + ("" if unit == "h" else f"  # in {unit}")

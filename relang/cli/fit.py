"""`relang fit`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from relang.basics.accuracy import tracing
from relang.basics.results import Table
from relang.basics.text import printable
from relang.cli.arguments import TABLE_OPTIONS
from relang.cli.output import Output
from relang.display.answers import Answer, Diagnostic
from relang.errors import RelangError, Source, Span
from relang.formats.life_data import read_lifedata
from relang.inference.fitting import compare_fits
from relang.inference.lives import Fit


def fit(arguments: Namespace, output: Output) -> None:
    options = {name: value for name in TABLE_OPTIONS if (value := getattr(arguments, name)) is not None}
    if arguments.dayfirst is not None:
        options["dayfirst"] = arguments.dayfirst
    with tracing() as trace:
        try:
            data = read_lifedata(arguments.file, **options)
        except RelangError as error:
            error.hint = error.hint and error.hint + (
                "; here, write a keyword as --keyword value" if " = " in error.hint else ""
            )
            raise
        ranked = compare_fits(data, arguments.family)
        if (best := ranked.fit[0]) is None:
            raise RelangError(f"no family can be fitted: {ranked.note[0]}", "see what the file holds: " + repr(data))
        parameters = best.report().table(arguments.level)
    ranking = Table({name: ranked[name] for name in ("family", "loglik", "aic", "bic", "note")})
    output.say(printable("; ".join([repr(data), *(said for said in trace.notes if said.startswith("read from"))])))
    output.query_width = 0
    for title, value in (
        ("families", ranking),
        (f"{best.family.name}, with {arguments.level:.0%} intervals", parameters),
    ):
        output.show([_answer(title, value, trace.method)])
    line = f"life = {_pasteable(best)}"
    output.show([_answer("line", line, trace.method)] if arguments.json else [])
    output.say(line)
    output.show(Diagnostic("warning", *caution) for caution in trace.cautions)


def _answer(title: str, value: Any, method: str) -> Answer:
    return Answer(Span(Source("<fit>", title), 0, len(title)), value, "", "numerical", method)


def _pasteable(best: Fit) -> str:
    units = {1: " h", -1: "/h"}
    values = best.fitted.arguments()
    settings = [f"{name} = {value:.7g}" + units.get(int(best.powers[name]), "") for name, value in values.items()]
    return f"{best.family.name}({', '.join(settings)})"

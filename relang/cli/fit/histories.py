"""The failures of repairable systems: the power-law process, its trend, and the mean cumulative function."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from relang.basics.accuracy import Caution, note, tracing
from relang.basics.dimensions import HOURS_IN
from relang.basics.results import Table
from relang.basics.text import counted
from relang.cli.fit.difference import show_difference
from relang.cli.fit.findings import p_text, percent
from relang.cli.fit.groups import check_few_groups
from relang.cli.fit.job import Job, label_of, stacked
from relang.cli.fit.options import OF_HISTORIES, SHARED, keywords_of
from relang.cli.fit.script import Name, stated
from relang.errors import RelangError, listing
from relang.formats.event_data import read_events
from relang.formats.tables.dates import Calendar, holds_dates
from relang.formats.tables.durations import given_scale
from relang.inference.comparison import TIED_WITHIN
from relang.inference.confidence.bounds import bounds_of
from relang.inference.data import Events
from relang.inference.fitting import family_named
from relang.inference.likelihood import NoMaximum
from relang.inference.process_fits import ProcessFit, fit_process, p_value
from relang.inference.processes import CompoundPowerLaw, PointProcess, PowerLaw
from relang.inference.recurrences import mean_cumulative

_ROWS_SHOWN = 8  # of the mean cumulative function
_AGE = re.compile(r"\d+\.?\d*(?:e[-+]?\d+)?\s*[^\W\d]*", re.I)
_Fleets = Mapping[Any, list[Events]]


def fit_histories(job: Job) -> None:
    kind, fleets = _process(job), _read(job)
    everything = [history for fleet in fleets.values() for history in fleet]
    _introduce(job, everything)
    if not any(history.size for history in everything):
        _bound_rate(job, everything)
        return
    suffixes = _suffixes(fleets)
    with job.findings.tracing() as trace:
        fits = {key: _fitted(kind, key, fleet) for key, fleet in fleets.items() if _has_failed(fleet)}
        for key in fits:
            job.script.add(f"fitted{suffixes[key]} = fit({kind.name}, data{suffixes[key]})")
        job.show_parameters(kind.name, stacked("group", {key: job.parameters_of(fits[key]) for key in fits}), trace)
    job.findings.blank()
    for key, fitted in fits.items():
        _show_trend(job, key, fitted)
        _warn_if_unlike(job, key, fitted)
    _show_latest_mtbf(job, fits, suffixes)
    _show_mean_cumulative(job, fits, suffixes)
    if job.arguments.by:
        show_difference(
            job, list(fits.values()), len(fleets) - len(fits), [], lambda: fit_process(kind, everything, {})
        )

    labelled = {label_of(key): one for key, one in fits.items()}
    job.draw(labelled.get("", labelled), "the plot of the mean cumulative function")
    calls = {
        label: Name(stated(kind.name, one.maximum.values, one.powers, job.unit)) for label, one in labelled.items()
    }
    job.conclude(f"process = {job.script.literal(calls.get('', calls))}", trace)


def _process(job: Job) -> type[PointProcess]:
    kinds = set(map(family_named, job.arguments.family or [PowerLaw]))
    if len(kinds) > 1:
        raise RelangError("histories are fitted by one process at a time", "give --family once")
    return CompoundPowerLaw if CompoundPowerLaw in kinds else PowerLaw


def _fitted(kind: type[PointProcess], key: Any, fleet: list[Events]) -> ProcessFit:
    try:
        return fit_process(kind, fleet, {}).report()
    except NoMaximum as error:
        hint = "it needs more failures, or a later --end" if kind is PowerLaw else "leave --family out"
        raise RelangError(error.message + _of_group(key), hint) from None


def _has_failed(fleet: list[Events]) -> bool:
    return any(history.size for history in fleet)


def _suffixes(groups: Mapping[Any, object]) -> dict[Any, str]:
    """Of each group's names in the script."""
    return {key: f"_{number}" if key else "" for number, key in enumerate(groups, 1)}


def _read(job: Job) -> _Fleets:
    keywords = keywords_of(job.arguments, "start", *SHARED, *OF_HISTORIES)
    if job.arguments.end is not None:
        keywords["end"] = _end_of_observation(job)
    levels = job.survey.levels()
    check_few_groups(job, len(levels))
    fleets = {}
    for key, suffix in _suffixes(dict.fromkeys(levels)).items():
        where = keywords.get("where", {}) | dict(zip(job.grouping, key, strict=True))
        try:
            histories = job.read(read_events, keywords | ({"where": where} if where else {}), f"data{suffix}")
        except RelangError as error:
            error.hint = _keeping_histories(job, error.hint)
            raise
        fleets[key] = histories if isinstance(histories, list) else [histories]
    return fleets


def _end_of_observation(job: Job) -> float:
    """An age, which is in the table's unit unless it names one; or a date, beside that of `--start`."""
    end, start = job.arguments.end, job.arguments.start
    if _AGE.fullmatch(end.strip()) and (scale := given_scale(end)):
        return scale.hours or scale.factor * HOURS_IN[job.survey.written_unit]
    if start is None:
        message = f"for histories, --end is the age up to which they were watched, and not `{end}`"
        raise RelangError(message, 'write --end 1500 or --end "90 d"; a date needs --start too')
    calendar = Calendar([column for column in job.survey.sheet.columns if holds_dates(column)], job.arguments.dayfirst)
    return calendar.hours(end) - calendar.hours(start)


def _introduce(job: Job, fleet: list[Events]) -> None:
    if open_ended := sum(history.ends_at_failure for history in fleet):
        who = "The system is" if len(fleet) == 1 else f"Of the systems, {open_ended:,} are"
        job.advice.append(f"{who} taken as watched only until the last failure; if it was longer, give --end AGE.")
    job.advise_of_groups()
    job.doubts = [doubt._replace(hint=_keeping_histories(job, doubt.hint)) for doubt in job.doubts]
    failures = sum(history.size for history in fleet)
    groups = f" (grouped by {listing(job.grouping)})" if job.grouping else ""
    job.introduce(f"repair histories: {counted(failures, 'failure')} of {counted(len(fleet), 'system')}{groups}")


def _keeping_histories(job: Job, hint: str | None) -> str | None:
    """`--failed` alone would take the rows as lives."""
    return hint if hint is None or job.arguments.histories else hint.replace("failed =", "--histories failed =", 1)


def _of_group(key: Any) -> str:
    return f" in {label_of(key)}" if key else ""


def _show_trend(job: Job, key: Any, fitted: ProcessFit) -> None:
    with job.findings.tracing() as trace:
        p = p_value(fitted, shape=1, alternative="two-sided")
    trend = "none" if p >= 1 - job.level else "worsening" if fitted.shape > 1 else "improving"
    finding = {
        "none": "The data show no trend{}: a constant rate of failures would do",
        "worsening": "There is a trend{}: failures come more often with age",
        "improving": "There is a trend{}: failures come less often with age, as in reliability growth",
    }[trend].format(_of_group(key))
    caveat = ", approximate" if trace.accuracy == "approximate" else ""
    sentence = f"{finding} (test of shape = 1, {p_text(p)}{caveat})."
    group = {"group": label_of(key)} if key else {}
    job.findings.verdict("trend", sentence, group | {"trend": trend, "p_value": p}, trace)


def _warn_if_unlike(job: Job, key: Any, fitted: ProcessFit) -> None:
    if fitted.dispersion or len(fitted.fleet) < 2:
        return
    try:
        with tracing():
            gain = fitted.aic - fit_process(CompoundPowerLaw, fitted.fleet, {}).aic
    except NoMaximum:  # as when the systems are more alike than chance would make them
        return
    if gain > TIED_WITHIN:
        message = f"the systems{_of_group(key)} differ more than by chance, so the fit's intervals are too narrow"
        job.findings.warn(Caution(message, f"--family compound_power_law allows for that; its AIC is {gain:.1f} lower"))


def _show_latest_mtbf(job: Job, fits: Mapping[Any, ProcessFit], suffixes: Mapping[Any, str]) -> None:
    tables = {}
    with job.findings.tracing() as trace:
        for key, fitted in fits.items():
            age = max(history.end for history in fitted.fleet)
            mtbf = partial(_mtbf_at, age)
            low, high = job.bounds("the MTBF", partial(bounds_of, mtbf, fitted, job.level))
            row = [*map(job.in_shown, (age, mtbf(fitted), low, high)), job.shown]
            tables[key] = Table.from_rows(["age", "value", "low", "high", "unit"], [row])
            if not math.isnan(low):
                job.ask_for_bounds(f"1 / intensity(fitted{suffixes[key]}, {job.script.literal(age)})")
        heading = f"MTBF at the last age watched, with {percent(job.level)} profile-likelihood bounds"
        job.findings.table("mtbf", stacked("group", tables), trace, heading=heading)


def _mtbf_at(age: float, process: ProcessFit) -> float:
    return 1 / process.intensity(age)


def _show_mean_cumulative(job: Job, fits: Mapping[Any, ProcessFit], suffixes: Mapping[Any, str]) -> None:
    with tracing() as trace:
        tables = {key: _mean_cumulative(job, fitted) for key, fitted in fits.items()}
    for key in fits:
        job.script.add(job.script.call("mean_cumulative", Name(f"data{suffixes[key]}"), level=job.level))
    heading = f"mean cumulative function (failures per system), with {percent(job.level)} intervals"
    if not job.arguments.json and (longest := max(map(len, tables.values()))) > _ROWS_SHOWN:
        tables = {key: _thinned(table) for key, table in tables.items()}
        heading += f"; {_ROWS_SHOWN} of {longest:,} steps"
    job.findings.table("mean cumulative function", stacked("group", tables), trace, heading=heading)
    for caution in trace.cautions:
        job.findings.remark(f"{caution.message[0].upper()}{caution.message[1:]}.")


def _mean_cumulative(job: Job, fitted: ProcessFit) -> Table:
    columns = mean_cumulative(fitted.fleet, job.level).to_dict()
    times = columns.pop("time")
    ages: dict[str, Any] = {"time": list(map(job.in_shown, times)), "unit": [job.shown] * len(times)}
    return Table(ages | columns | {"fitted": fitted.expected_failures(times)})


def _thinned(table: Table) -> Table:
    rows = np.unique(np.linspace(0, len(table) - 1, _ROWS_SHOWN).round().astype(int))
    return Table({name: column[rows] for name, column in table.to_dict().items() if name != "failures"})


def _bound_rate(job: Job, fleet: list[Events]) -> None:
    """With no failure in a total time T, a constant rate is below -ln(1 - level)/T."""
    mtbf = math.fsum(history.end for history in fleet) / -math.log1p(-job.level)
    job.findings.remark("Nothing failed, so no process can be fitted. The bound assumes a constant rate of failures.")
    with tracing() as trace:
        note("exact", "lower bound for a Poisson process")
    table = Table({"value": [math.nan], "low": [job.in_shown(mtbf)], "high": [math.inf], "unit": [job.shown]})
    job.findings.table("mtbf", table, trace, heading=f"MTBF, with a one-sided {percent(job.level)} lower bound")
    job.decline_to_draw()
    process = stated(PowerLaw.name, {"shape": 1, "scale": mtbf}, PowerLaw.parameter_powers, job.unit)
    job.conclude(f"process = {process}", trace, " at its bound")

"""From the flags and the table to the analysis that suits them."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from relang.basics.accuracy import Caution
from relang.basics.files import reading_once
from relang.basics.inputs import same_file
from relang.cli.fit.findings import Findings
from relang.cli.fit.groups import fit_groups
from relang.cli.fit.histories import fit_histories
from relang.cli.fit.job import Job
from relang.cli.fit.modes import fit_each_mode
from relang.cli.fit.options import OF_HISTORIES, OF_LIVES, SHARED, given, keywords_of, with_flags
from relang.cli.fit.single import fit_one
from relang.cli.fit.stresses import fit_stresses
from relang.cli.fit.unfailed import bound_at_stress, bound_unfailed
from relang.cli.output import Output
from relang.errors import RelangError
from relang.formats.life_data import read_lifedata
from relang.inference.data import LifeData
from relang.inference.fitting import family_named
from relang.inference.processes import PointProcess

_ONLY_FOR_LIVES = ("lives", "law", "at", "mode", "shape", "hold", "method", *OF_LIVES)
_SETTLE = "say --histories for the failures of repairable systems, or --lives for the lives of separate units"
_NOT_FOR_SEVERAL_MODES = (
    ("by", 'add --failed MODE to take one mode, or choose one group with --where "COLUMN=VALUE" in place of --by'),
    ("method", "for one mode's rank regression, add --failed MODE"),
)


def fit(arguments: Namespace, output: Output) -> None:
    findings = Findings(output, arguments.json)
    try:
        _check(arguments)
        with reading_once():
            job = Job(arguments, findings)
            (fit_histories if _holds_histories(job) else _fit_lives)(job)
    except RelangError as error:
        error.hint = with_flags(error.hint)
        raise
    finally:
        findings.close()


def _check(arguments: Namespace) -> None:
    """What can be refused before any work is done."""
    if not 0 < arguments.level < 1:
        raise RelangError(f"--level must lie between 0 and 1, and not at {arguments.level:g}", "write 0.95 or 95%")
    if arguments.method == "mle":
        arguments.method = None
    if arguments.method and arguments.law:
        raise RelangError("--method does not go with --law", "an accelerated test is fitted by maximum likelihood")
    if arguments.mode and not arguments.failed:
        _refuse_several_modes(arguments)
    _check_held_once(arguments)
    if arguments.at and not arguments.law:
        raise RelangError("--at needs a --law", 'write --by "Temperature" --law arrhenius --at 25')
    if arguments.plot is not None:
        if same_file(Path(arguments.plot), Path(arguments.file)):
            raise RelangError(f"{arguments.plot} holds the data, so it is not written over", "name another for --plot")
        if Path(arguments.plot).suffix.lower() not in (".svg", ".png", ".pdf"):
            raise RelangError(f"cannot plot to `{arguments.plot}`", "end the name in .svg, .png or .pdf")


def _refuse_several_modes(arguments: Namespace) -> None:
    for name, hint in _NOT_FOR_SEVERAL_MODES:
        for flag in given(arguments, name):
            if arguments.failed:
                hint = "give --failed once, with the name of a mode; or leave out --mode to pool them"
            raise RelangError(f"--mode does not go with {flag}, unless one mode is chosen", hint)


def _check_held_once(arguments: Namespace) -> None:
    held = {} if arguments.shape is None else {"shape": arguments.shape}
    for name, value in arguments.hold or ():
        if held.setdefault(name, value) != value:
            raise RelangError(f"`{name}` is held both at {held[name]:g} and at {value:g}", "give it once")


def _holds_histories(job: Job) -> bool:
    """By the flags if they say, and otherwise by the table."""
    arguments = job.arguments
    processes = [name for name in arguments.family or () if issubclass(family_named(name), PointProcess)]
    for_histories = given(arguments, "histories", *OF_HISTORIES) + [f"--family {name}" for name in processes]
    for_lives = given(arguments, *_ONLY_FOR_LIVES)
    for_lives += [f"--family {name}" for name in arguments.family or () if name not in processes]
    if for_histories and for_lives:
        message = f"{for_histories[0]} is for the histories of repairable systems, and {for_lives[0]} is for lives"
        raise RelangError(message, "leave one of them out")
    if for_histories or arguments.lives:
        return bool(for_histories)
    if (sign := job.survey.sign_of_histories()) is None:
        return False
    if sign.is_certain and for_lives and not arguments.failed:
        message = f"these are the histories of repairable systems, since {sign.reason}; {for_lives[0]} is for lives"
        raise RelangError(message, "leave it out; or, to take each row as a life, add --lives")
    if sign.is_certain and not arguments.failed:
        return True
    if sign.is_enough and not (for_lives or arguments.failed):
        message = f"these are read as the histories of repairable systems, since {sign.reason}"
        job.findings.warn(Caution(message, _SETTLE))
        return True
    if sign.is_enough:
        job.findings.warn(Caution(f"each row is taken as a life, though {sign.reason}", _SETTLE))
    elif not for_lives:
        job.advice.append(f"Each row is taken as a life, but {sign.reason}. For repair histories, say --histories.")
    return False


def _fit_lives(job: Job) -> None:
    arguments = job.arguments
    _check_stresses(job)
    keywords = keywords_of(arguments, "by", "mode", "start", "end", *SHARED, *OF_LIVES)
    if arguments.lives:
        keywords = job.survey.keywords_for_lives(keywords)
    data = job.read(read_lifedata, keywords)
    groups = {(): data} if isinstance(data, LifeData) else data
    if len({name for lives in groups.values() for name in lives.mode_names}) > 1:
        _refuse_several_modes(arguments)
    _advise(job)
    if all(lives.surviving.all() for lives in groups.values()):
        (bound_at_stress if arguments.law and arguments.hold else bound_unfailed)(job, groups)
    elif arguments.law:
        fit_stresses(job, groups)
    elif arguments.by:
        fit_groups(job, groups)
    elif arguments.mode and not arguments.method:
        fit_each_mode(job, groups[()])
    else:
        fit_one(job, groups[()])


def _check_stresses(job: Job) -> None:
    by, laws, at = job.arguments.by or [], job.arguments.law, job.arguments.at
    if laws and not by:
        flags = " ".join(f"--by {column.reference}" for column in job.survey.stresses())
        raise RelangError("--law needs the column of the stress", f"add {flags or '--by COLUMN'}")
    for name, values in (("--law", laws), ("--at", at)):
        if values and len(values) != len(by):
            message = f"--by is given {len(by)} times and {name} {len(values)}"
            raise RelangError(message, f"give one {name} for each --by, in the same order")


def _advise(job: Job) -> None:
    """Of what is pooled. The reader itself warns of stresses."""
    is_said = any("--mode" in (with_flags(doubt.hint) or "") for doubt in job.doubts)
    if not (is_said or job.arguments.mode or job.arguments.failed) and (modes := job.survey.modes()):
        one, each = f"--mode {modes.reference} --failed MODE takes one", f"--mode {modes.reference} fits each"
        job.advice.append(f"The failure modes are pooled; {one if job.arguments.by else each}.")
    job.advise_of_groups()

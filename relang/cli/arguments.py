"""The command line's grammar."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import NoReturn

from relang.errors import RelangError, choose_from
from relang.limits import DEFAULTS
from relang.version import __version__

TABLE_OPTIONS = {
    **{name: f"the column of the {name}" for name in ("time", "status", "count")},
    **{name: f"the column of the {name} date" for name in ("start", "end")},
    **{name: f"the column of the {name} end of an interval" for name in ("low", "high")},
    "entered": "the column of the age at entry",
    "unit": "the unit of the times, if the header names none",
    "as_of": "the date up to which units with no end date ran",
    "decimal": "the decimal mark",
    "sheet": "the sheet of a workbook",
    "encoding": "the code page of a text file, such as cp1251",
}
LISTED_TABLE_OPTIONS = {
    "failed": "a status value of a failure",
    "left": "a status value of a left-censored unit",
    "ignore": "a column that does not matter",
}
_TRIALS = 10_000
_TABLE_LIMITS = ("file_size", "cells")


def _truth(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise argparse.ArgumentTypeError("write true or false")
    return text.lower() == "true"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise RelangError(message, f"see `{self.prog} --help`")


def _size(text: str) -> int:
    try:
        return int(float(text))
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"`{text}` is not a size") from None


def _share(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise argparse.ArgumentTypeError(f"`{text}` is not a share, such as 0.001 or 0.1%") from None


def _held(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip().lower(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"`{text}` is not such as activation_energy=0.7") from None


def _method(text: str) -> str:
    return text.lower().replace("-", "_")


def _add_limits(command: argparse.ArgumentParser, names: Iterable[str]) -> None:
    group = command.add_argument_group("limits")
    for name in names:
        default, what = DEFAULTS[name]
        flag = "--max-" + name.replace("_", "-")
        group.add_argument(flag, type=_size, metavar="N", help=f"{what} (default {default:,})")


def _add_fit_flags(fit: argparse.ArgumentParser) -> None:
    fit.add_argument("file")
    add = fit.add_argument_group("the analysis").add_argument
    add("--family", action="append", help="a family to try; may be repeated")
    add("--level", type=_share, default=0.95, help="of the intervals and bounds (default 0.95)")
    add("--by", action="append", metavar="COLUMN", help="the column of a group or a stress; may be repeated")
    add("--law", action="append", help="arrhenius, eyring, power or exponential; one for each --by")
    add("--at", action="append", type=float, metavar="STRESS", help="the stress of use; one for each --by")
    add("--mode", metavar="COLUMN", help="the column of the failure mode, to fit each mode")
    add("--method", type=_method, choices=("mle", "rank_x", "rank_y"), help="maximum likelihood or rank regression")
    add("--shape", type=float, help="a known Weibull shape, for few failures or none")
    add("--hold", action="append", type=_held, metavar="NAME=NUMBER", help="a known parameter; may be repeated")
    add("--plot", metavar="FILE", help="write the probability plot as .svg, .png or .pdf")

    add = fit.add_argument_group("repair histories (--end is then the age up to which they were watched)").add_argument
    add("--histories", action="store_const", const=True, help="the rows are the failures of repairable systems")
    add("--lives", action="store_const", const=True, help="each row is a life, though they look like histories")
    add("--system", metavar="COLUMN", help="the column that tells the systems apart")
    add("--gap", metavar="COLUMN", help="the column of the times between failures")
    add("--grouped", type=_truth, nargs="?", const=True, metavar="true|false", help="counts are of whole periods")

    add = fit.add_argument_group("reading the table").add_argument
    add("--dayfirst", type=_truth, nargs="?", const=True, metavar="true|false")
    for name, meaning in TABLE_OPTIONS.items():
        add("--" + name.replace("_", "-"), help=meaning)
    for name, meaning in LISTED_TABLE_OPTIONS.items():
        add("--" + name, action="append", help=f"{meaning}; may be repeated")
    add("--where", action="append", metavar="COLUMN=VALUE", help="read only these rows")
    _add_limits(fit, _TABLE_LIMITS)


def parse_arguments(words: list[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="relang",
        description="Exact system reliability. With no command, start the REPL; with a file alone, run it.",
        epilog="Exit status: 0; 1 if an assertion failed or two routes disagree; 2 for an error.",
    )
    parser.add_argument("--version", action="version", version=f"relang {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, job: str, *, evaluates: bool = True) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=job, description=job, allow_abbrev=False)
        if evaluates:
            sub.add_argument("--set", action="append", default=[], metavar="NAME=EXPR", help="replace a definition")
            sub.add_argument("--jobs", type=int, metavar="N", help="processes for studies; 0 is one for each core")
            sub.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler for studies")
            sub.add_argument("--output-dir", metavar="DIR", help="where plots and saved files go")
            sub.add_argument(
                "--precision", type=_share, metavar="SHARE", help="of what is simulated unasked (default 1%%)"
            )
            sub.add_argument("--no-simulation", action="store_true", help="refuse what has no other method")
            _add_limits(sub, DEFAULTS)
        return sub

    run = command("run", "print the results of a model's queries")
    run.add_argument("files", nargs="*", metavar="file", help="a model, - for standard input, or Open-PSA files")
    report = command("report", "write a model and its results as one HTML page")
    report.add_argument("files", nargs="+", metavar="file")
    report.add_argument("-o", "--output", metavar="PAGE", help="by default, the model's name with .html")
    report.add_argument("--verify", action="store_true", help="add a second opinion on each result")
    verify = command("verify", "answer each query again by another route, and compare")
    verify.add_argument("files", nargs="*", metavar="file", help="a model, - for standard input, or Open-PSA files")
    for running in (run, report, verify):
        running.add_argument("--mission-time", metavar="EXPR", help="for Open-PSA files (default 8760 h)")
        running.add_argument(
            "--uncertainty",
            type=_size,
            nargs="?",
            const=_TRIALS,
            metavar="TRIALS",
            help=f"the mean and percentiles over an Open-PSA file's deviates (default {_TRIALS:,} trials)",
        )
        running.add_argument("-e", "--eval", action="append", default=[], metavar="EXPR", help="one more query")
    check = command("check", "report every error that needs no solving")
    check.add_argument("files", nargs="+", metavar="file")
    command("repl", "explore a model interactively").add_argument("file", nargs="?")
    command("examples", "list the bundled models, or print one", evaluates=False).add_argument("name", nargs="?")
    explain = command("help", "explain a function, a keyword or a term of the trade", evaluates=False)
    explain.add_argument("words", nargs="*", metavar="word")
    convert = command("convert", "write a model in another tool's format: .xml to .rel and back, .rel to .prism")
    convert.add_argument("inputs", nargs="+", metavar="input")
    convert.add_argument("output")
    convert.add_argument("--block", metavar="NAME", help="the block or event tree to write, if the model has several")
    for reading_trees in (run, report, verify, convert):
        reading_trees.add_argument(
            "--top", metavar="GATE", help="the top gate, if a file has several, or event trees too"
        )
        reading_trees.add_argument("--initiator", metavar="NAME", help="one initiating event, or a group of them")
        reading_trees.add_argument("--alignment", metavar="NAME", help="the alignment, if a model has several")
        reading_trees.add_argument("--phase", metavar="NAME", help="one phase, in place of the mean over all")
    fit = command("fit", "fit lives, accelerated tests or repair histories from a table", evaluates=False)
    _add_fit_flags(fit)
    for reporting in (run, check, verify, fit):
        reporting.add_argument("--json", action="store_true", help="print one JSON document")

    if not words:
        words = ["repl"]
    elif words[0] not in (*commands.choices, "-h", "--help", "--version"):
        words = [_implied_command(words[0], list(commands.choices)), *words]
    return parser.parse_args(words)


def _implied_command(word: str, commands: list[str]) -> str:
    if word.isalpha() and not Path(word).exists():
        raise RelangError(f"there is no command or file `{word}`", choose_from(word, commands))
    return "run"

"""The `relang` command."""

from __future__ import annotations

import io
import os
import sys
from argparse import Namespace

from relang.basics.files import output_dir
from relang.basics.parallel import workers
from relang.basics.progress import listening
from relang.cli import commands
from relang.cli.arguments import parse_arguments
from relang.cli.output import Output
from relang.errors import RelangError
from relang.language.session import diagnostics_of
from relang.limits import DEFAULTS, limits

_INTERRUPTED, _BROKEN_PIPE = 130, 141


def main(argv: list[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    output = Output(as_json="--json" in words)
    try:
        _guarded(words, output)
        return output.finish()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE


def _guarded(words: list[str], output: Output) -> None:
    try:
        _dispatch(parse_arguments(words), output)
    except RelangError as error:
        output.show(diagnostics_of(error))
    except KeyboardInterrupt:
        output.show(diagnostics_of(RelangError("interrupted")))
        output.status = _INTERRUPTED
    except BrokenPipeError:
        raise
    except Exception as error:
        output.show(diagnostics_of(commands.unexpected(error)))


def _dispatch(arguments: Namespace, output: Output) -> None:
    sizes = {name: size for name in DEFAULTS if (size := getattr(arguments, f"max_{name}", None)) is not None}
    jobs, scheduler, folder = (getattr(arguments, name, None) for name in ("jobs", "scheduler", "output_dir"))
    with limits(**sizes), listening(output.progress), output_dir(folder), workers(jobs, scheduler):
        getattr(commands, arguments.command)(arguments, output)

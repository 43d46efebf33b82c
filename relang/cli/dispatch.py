"""From the words of a call to a command, and from whatever ends it to a message."""

from __future__ import annotations

from argparse import Namespace
from contextlib import nullcontext

from relang.basics.fallback import no_simulation, precision
from relang.basics.files import holding_writes, output_dir
from relang.basics.inputs import Inputs, guarding
from relang.basics.parallel import workers
from relang.basics.progress import listening
from relang.cli import commands
from relang.cli.arguments import parse_arguments
from relang.cli.ctrl_c import CtrlC
from relang.cli.failures import unexpected
from relang.cli.output import Output
from relang.errors import RelangError
from relang.language.session import diagnostics_of
from relang.limits import DEFAULTS, limits


def dispatch(words: list[str], output: Output, ctrl_c: CtrlC) -> None:
    try:
        _run_command(parse_arguments(words), output, ctrl_c)
    except BrokenPipeError:
        raise
    except Exception as error:
        if not ctrl_c.was_pressed:  # or else the error is what some library made of the interrupt
            output.show(diagnostics_of(error if isinstance(error, RelangError) else unexpected(error)))


def _run_command(arguments: Namespace, output: Output, ctrl_c: CtrlC) -> None:
    sizes = {name: size for name in DEFAULTS if (size := getattr(arguments, f"max_{name}", None)) is not None}
    jobs, scheduler, folder = (getattr(arguments, name, None) for name in ("jobs", "scheduler", "output_dir"))
    share = getattr(arguments, "precision", None)
    is_repl = arguments.command == "repl"  # in which each entry is a run
    with (
        limits(**sizes),
        nullcontext() if share is None else precision(share),
        no_simulation() if getattr(arguments, "no_simulation", False) else nullcontext(),
        listening(output.progress),
        output_dir(folder),
        guarding(Inputs()),
        nullcontext() if is_repl else holding_writes(),
        workers(jobs, scheduler),
    ):
        if is_repl:
            commands.repl(arguments, output, ctrl_c)
        else:
            getattr(commands, arguments.command)(arguments, output)

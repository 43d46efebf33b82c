"""`relang verify`."""

from __future__ import annotations

from argparse import Namespace
from collections import Counter
from typing import get_args

from relang.cli.loading import loaded
from relang.cli.output import Output
from relang.cli.questions import leniently
from relang.display.answers import Diagnostic
from relang.display.verdicts import Verdict
from relang.language.verification.routes import verified


def verify(arguments: Namespace, output: Output) -> None:
    session = loaded(arguments, output)[0]
    verdicts: Counter[str] = Counter()
    for outcome in verified(session, leniently(session.run())):
        if isinstance(outcome, Diagnostic):
            output.show([outcome])
        else:
            verdicts[outcome.verdict] += 1
            output.show_verification(outcome)
    if session.program.queries:
        output.say(", ".join(f"{verdict}: {verdicts[verdict]}" for verdict in get_args(Verdict)))
    else:
        output.say("no queries: add one, such as mttf(S), or pass it with -e")

"""Whether groups differ."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from relang.cli.fit.findings import p_text
from relang.cli.fit.job import Job
from relang.errors import listing
from relang.inference.comparison import homogeneity
from relang.inference.estimation import Estimate
from relang.inference.likelihood import NoMaximum


def show_difference(
    job: Job, fits: Sequence[Estimate], unfailed: int, left_out: list[str], fit_together: Callable[[], Estimate]
) -> None:
    """`unfailed` groups have no fit of their own, but count in the test."""
    job.findings.blank()
    if len(fits) + unfailed < 2:
        job.findings.remark("Only one group can be fitted, so there is nothing to compare it with.")
        return
    with job.findings.tracing() as trace:
        try:
            test = homogeneity(fits, fit_together(), unfailed)
        except NoMaximum as error:
            job.findings.remark(f"The groups cannot be compared with one fit to them all: {error.message}.")
            return
    differ = test.p_value < 1 - job.level
    sentence = "The groups differ" if differ else "The data do not show that the groups differ"
    sentence += f" (likelihood-ratio test against one fit to them all, {p_text(test.p_value)}, approximate)."
    sentence += f" The test leaves out {listing(left_out)}." if left_out else ""
    job.findings.verdict("difference", sentence, test._asdict() | {"differ": differ}, trace)

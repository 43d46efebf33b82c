"""Life tables: each row has its number of failures, and of the units that were withdrawn or at risk."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from relang.basics.dimensions import Array
from relang.formats.tables.counts import counts
from relang.formats.tables.sheet import Column


def withdrawals(failures: Column, survivors: Column | None, groups: Iterable[Array]) -> Array | None:
    """The units that left the test, still working, at the end of each row; None if the table does not say.

    Each of the `groups` of rows is a life table of its own.
    """
    table = failures.sheet
    at_risk = table.column("at risk")
    table.take(failures, survivors, at_risk, figures=True)
    failed = counts(failures, optional=True)
    withdrawn = np.zeros(len(failed))
    if survivors is not None:
        listed = counts(survivors, optional=True)
        for rows in groups:
            withdrawn[rows] = _from_survivors(survivors, listed[rows], failed[rows])
        return withdrawn
    if at_risk is None:
        return None
    watched = counts(at_risk)
    for rows in groups:
        withdrawn[rows] = watched[rows] - failed[rows] - np.append(watched[rows][1:], 0)
    for row in np.flatnonzero(withdrawn < 0)[:1]:
        hint = "put the rows in order of time; for units that enter late, give each an age at entry"
        raise at_risk.error(int(row), "fewer units are left after this row than the next one has", hint)
    return withdrawn


def _from_survivors(survivors: Column, listed: Array, failed: Array) -> Array:
    """A column that falls by just the failures of each row holds those still on test, and not those withdrawn."""
    if "surviv" not in survivors.heading.name or len(listed) < 3:  # suspensions are withdrawals, however they fall
        return listed
    if not listed[0] or not failed[1:].any() or (-np.diff(listed) < failed[1:]).any():
        return listed
    hint = "if they are the units still on test, give the number at risk before each row under `At risk`"
    if (-np.diff(listed) != failed[1:]).any():
        if len(listed) > 3:
            survivors.warn(None, "these are taken as the units withdrawn at each row", hint)
        return listed
    survivors.warn(None, "these fall by the failures of each row, so are taken as the units still on test", hint)
    return np.append(np.zeros(len(listed) - 1), listed[-1])

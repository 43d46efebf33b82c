"""What `relang run plant.xml` makes of the sequences: their totals, and the cut sets of those that lead."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping

from relang.basics import checks
from relang.basics.accuracy import tracing, warn
from relang.basics.dimensions import Time
from relang.basics.results import Table
from relang.blocks.structures.event_trees import EventTree, Key
from relang.cli.questions import PERIOD_COLUMNS, Period
from relang.errors import LimitError, RelangError, listing
from relang.limits import limit as limit_on
from relang.limits import limits

_PER_HOUR = {"frequency": -1}
_ROUNDING = 1e-6  # in a sum of probabilities that is meant to be 1
_QUICK_NODES = 100_000  # in the diagrams of cut sets that nobody asked for


def by_initiator(tree: EventTree, t: float | None, has_substitutions: bool) -> Table:
    """The number of each initiator's sequences, and the sums of their probabilities and of their frequencies."""
    groups = _grouped(tree.outcomes, place=0)
    table = _totals("initiator", groups, tree, t)
    for row in table:
        if row.probability > 1 + _ROUNDING:
            why = "its paths do not exclude each other, or have factors above 1; a sum may count an accident twice"
        elif row.probability < 1 - _ROUNDING:
            why = "its tree leaves some paths out, as trees that list only the sequences with damage do"
        else:
            continue
        if has_substitutions:
            why = f"the model's substitutions drop or change some cut sets; or else {why}"
        warn(f"the probabilities of the sequences of `{row.initiator}` sum to {row.probability:.7g}, not to 1", why)
    return table


def by_sequence(tree: EventTree, t: Time | None = None) -> Table:
    """The frequency of each sequence, summed over the initiators that lead to it."""
    return _totals("sequence", _grouped(tree.outcomes, place=1), tree, t)


def by_consequence(tree: EventTree, t: Time | None = None) -> Table:
    """The frequency of each consequence and of each group of them."""
    return _totals("consequence", consequences_of(tree), tree, t)


def consequences_of(tree: EventTree) -> dict[str, tuple[Key, ...]]:
    """Without those whose initiators are all left out."""
    chosen = {initiator.name for initiator in tree.initiators}
    return {name: keys for name, keys in tree.consequences.items() if any(key[0] in chosen for key in keys)}


def by_phase(periods: Iterable[Period], tree_in: Callable[[str, str | None], EventTree], t: float | None) -> Table:
    """The sequences as they would be if the plant stayed in each phase, and their mean by time."""
    rows = [
        (*period.cells, row.initiator, row.sequence, row.probability, row.frequency)
        for period in periods
        for row in tree_in(period.alignment, period.phase).sequences(t)
    ]
    return Table.from_rows([*PERIOD_COLUMNS, "initiator", "sequence", "probability", "frequency"], rows, _PER_HOUR)


def _grouped(keys: Iterable[Key], place: int) -> dict[str, list[Key]]:
    groups: dict[str, list[Key]] = {}
    for key in keys:
        groups.setdefault(key[place], []).append(key)
    return groups


def _totals(heading: str, groups: Mapping[str, Collection[Key]], tree: EventTree, t: float | None) -> Table:
    """Probabilities are given an initiator, so those of several have no sum. Nor have unknown frequencies."""
    found = {(row.initiator, row.sequence): row for row in tree.sequences(t)}
    rows = []
    for name, keys in groups.items():
        members = [found[key] for key in keys if key in found]
        has_one_initiator = len({member.initiator for member in members}) <= 1
        probability = math.fsum(member.probability for member in members) if has_one_initiator else math.nan
        frequency = math.fsum(member.frequency for member in members) if members else _none_of(tree)
        rows.append((name, len(members), probability, frequency))
    rows.sort(key=lambda row: [math.inf if math.isnan(figure) else -figure for figure in (row[3], row[2])])
    return Table.from_rows([heading, "sequences", "probability", "frequency"], rows, _PER_HOUR)


def _none_of(tree: EventTree) -> float:
    return 0.0 if any(initiator.frequency is not None for initiator in tree.initiators) else math.nan


def leading_cut_sets(tree: EventTree, t: Time | None = None, sequences: int = 5, limit: int = 3) -> Table:
    """The `limit` likeliest cut sets of each of the leading `sequences`, as far as they are quick to find."""
    leading = [row for row in tree.sequences(t) if row.probability > 0][: checks.whole("sequences", sequences)]
    limit = checks.whole("limit", limit)
    rows, slow = [], []
    for row in leading:
        try:
            with tracing() as trace, limits(bdd_nodes=min(_QUICK_NODES, limit_on("bdd_nodes"))):
                sets = tree.outcomes[row.initiator, row.sequence].cut_sets(limit=limit, t=t)
        except LimitError:
            slow.append(row)
        except RelangError as error:
            warn(f"`{row.sequence}` is left without cut sets: {error.message}", error.hint, error.span)
        else:
            trace.replay()
            rows += [(row.initiator, row.sequence, one.units, one.order, one.probability) for one in sets]
    if slow:
        whose = f', initiator = "{slow[0].initiator}"' * (len(tree.initiators) > 1)
        when = "" if t is None else f", t = {t:g} h"
        warn(
            f"the cut sets of {listing(f'`{row.sequence}`' for row in slow)} would take long, and are left out",
            f"""ask for them with -e 'cut_sets(node_of(tree, "{slow[0].sequence}"{whose}), limit = 10{when})'""",
        )
    return Table.from_rows(["initiator", "sequence", "units", "order", "probability"], rows)


def cut_set_counts(tree: EventTree) -> Table:
    """The number of minimal cut sets of each sequence, which needs no probabilities."""
    rows = [(*key, outcome.count_cut_sets()) for key, outcome in tree.outcomes.items()]
    return Table.from_rows(["initiator", "sequence", "cut_sets"], rows)

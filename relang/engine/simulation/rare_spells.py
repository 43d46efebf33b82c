"""The spells of single parts that a simulated long run may see too seldom: outages, and stays in rare states."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.simulation.compile import Assembly
from relang.engine.simulation.cycle_phase import Spells
from relang.solvers.ctmc import Chain
from relang.solvers.ctmc.absorption import limiting
from relang.solvers.discrete_event.model import CHAIN, UNIT, Clock, rows

_OFTEN = 1000  # times in a whole simulation
_DECADES = 12  # of frequency below that, in which clusters of states are looked for
_FAR_OUT = 30  # mean repair times
_NEGLIGIBLE = 1e-6  # of a unit's time in repair
_DOWN, _UP = np.array([-np.inf]), np.array([np.inf])  # as what is left of a life or repair


class RareSpell(NamedTuple):
    """It takes `share` of the long run, and lasts for about `length`. A history in it begins with one of `starts`."""

    clock: int
    share: float
    length: float
    starts: Array
    chances: Array = np.ones(1)


def rare_spells(assembly: Assembly, time: float, cycle: float) -> list[RareSpell]:
    """Those that begin seldom in `time`, or outlast a `cycle`. A tied part is taken as if it were on its own."""

    @cache
    def of_unit(life: int, repair: int, failed: float, period: float) -> list[RareSpell]:
        spells = _of_unit(assembly, life, repair, failed, period)
        return [one for one in spells if one.share and (one.length > cycle or one.share * time < _OFTEN * one.length)]

    firsts = np.cumsum([0, *(chain.size for chain in assembly.chains)]).tolist()
    of_chain = {first: list(_of_chain(chain, time)) for first, chain in zip(firsts, assembly.chains, strict=False)}
    found = []
    for c, clock in enumerate(rows(Clock, assembly.machine.clocks)):
        if clock.node in assembly.machine.renewed and clock.repair < 0:
            continue
        if clock.kind == CHAIN:
            found += [spell._replace(clock=c) for spell in of_chain[clock.first_state]]
        elif clock.kind == UNIT:
            spells = of_unit(clock.life, clock.repair, clock.starts_failed, clock.test_period)
            found += [spell._replace(clock=c) for spell in spells]
    return found


def _of_unit(assembly: Assembly, life: int, repair: int, failed: float, period: float) -> Iterator[RareSpell]:
    if life < 0 or repair < 0:
        with np.errstate(over="ignore"):
            mortality = 0.0 if life < 0 else float(assembly.laws[life].tails(np.array([np.inf]))[1][0])
        down = failed + (1 - failed) * mortality
        yield RareSpell(0, min(down, 1 - down), math.inf, np.zeros(1) if down <= 0.5 else _UP)
        return
    if assembly.machine.rates[life] == 0:
        return
    up, mending = assembly.laws[life].mean(), assembly.laws[repair].mean()
    down = mending + period / 2
    yield RareSpell(0, min(up, down) / (up + down), min(up, down), _DOWN if down <= up else _UP)
    if mending and not assembly.laws[repair].constant_rate():
        lengths, chances = Spells.of(assembly.laws[repair])
        is_long = lengths > _FAR_OUT * mending
        if (long := float(lengths[is_long] @ chances[is_long])) > _NEGLIGIBLE * mending:
            yield RareSpell(0, long / (up + down), float(lengths[is_long] ** 2 @ chances[is_long]) / long, _DOWN)


def _of_chain(chain: Chain, time: float) -> Iterator[RareSpell]:
    """States whose spells are of the same order of magnitude count as one spell."""
    final = limiting(chain).distribution()
    lengths = _spell_lengths(chain, final, _OFTEN / time)
    is_rare = (lengths > 0) & (final > 0)
    magnitudes = np.floor(np.log10(np.where(is_rare, lengths, np.nan)))
    for magnitude in np.unique(magnitudes[is_rare]):
        states = np.flatnonzero(magnitudes == magnitude)
        share = float(final[states].sum())
        yield RareSpell(0, share, float(lengths[states].max()), states, final[states] / share)


def _spell_lengths(chain: Chain, final: Array, often: float) -> Array:
    """For each state, the longest mean stay in a cluster that holds it; 0 in the usual cluster.

    States that reach each other by moves of a given frequency form a cluster. The usual one is the largest at the
    frequency `often`; rarer ones show at lower frequencies, until they merge with it.
    """
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    flows, lengths, usual = final[chain.sources] * chain.rates, np.zeros(chain.size), -1
    for frequency in often * 0.1 ** np.arange(_DECADES):
        is_kept = flows > frequency
        moves = chain.sources[is_kept], chain.targets[is_kept]
        graph = coo_matrix((flows[is_kept], moves), shape=(chain.size, chain.size))
        count, cluster = connected_components(graph, connection="strong")
        if count == 1:
            break
        shares = np.bincount(cluster, final, count)
        usual = usual if usual >= 0 else int(shares[cluster].argmax())
        leaves = cluster[chain.sources] != cluster[chain.targets]
        with np.errstate(all="ignore"):
            stays = shares / np.bincount(cluster[chain.sources[leaves]], flows[leaves], count)
        lengths = np.fmax(lengths, np.where(cluster == cluster[usual], 0.0, stays[cluster]))
    return lengths

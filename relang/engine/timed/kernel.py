"""The presence at each age of a period, from each entry, as polynomials on panels of age and as atoms."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from relang.basics.dimensions import Array
from relang.engine.timed.clock_law import ClockLaw
from relang.engine.timed.embedded import Embedded
from relang.engine.timed.periods import Periods
from relang.errors import NoMethodError
from relang.solvers.numerics.instants import SAME, distinct
from relang.solvers.numerics.quadrature import gauss_rule

TERMS = 14  # of each polynomial
FLOOR = 1e-18  # of a whole period's presence: what is less may be lost
_TOLERANCE = 1e-9
_NARROWEST = 1e-8  # as a share of the age
_LONGEST_STAY = 64.0  # times its mean
_MOST_PANELS, _MOST_CELLS = 500, 3e7
_NODES, _WEIGHTS = gauss_rule(TERMS)


def basis(shares: Array) -> Array:
    """Each Chebyshev polynomial (a new last axis), at these shares of the way through a panel."""
    return chebyshev.chebvander(np.clip(2 * shares - 1, -1.0, 1.0), TERMS - 1)


_TO_SERIES = np.linalg.inv(basis(_NODES))
MEANS = _WEIGHTS @ basis(_NODES)  # of each polynomial, over a panel
SIDES = np.array([1.0, *[0.0] * (TERMS - 2), -1.0])  # for the nodes of a panel of time: its ends are seen from inside


class Kernel:
    """`series` has axes for panel, term, entry and presence. A clock that ends before `first` does so evenly."""

    def __init__(self, periods: Periods, embedded: Embedded, first: float) -> None:
        self._periods, self._laws, self._first = periods, embedded.laws, first
        self._totals = embedded.presence
        self.edges, self.series, self.error = self._tabulated(self._first_edges())
        self.atom_ages, self.atoms = self._atoms()
        self._conserve()
        # An absorbing state is the only one that is stayed in for ever.
        for_ever = np.zeros((1, *self.series.shape[1:]))
        kept = np.flatnonzero(periods.is_absorbing[periods.entries])
        for_ever[0, 0, kept, periods.entries[kept]] = 1.0
        self.edges, self.series = np.append(self.edges, 1e300), np.concatenate([self.series, for_ever])
        # A row for each atom, and then for each term of each panel; and the same, of the entries that come next.
        self.table = np.concatenate([self.atoms, self.series.reshape(-1, *self._totals.shape)])
        self.series = self.table[len(self.atoms) :].reshape(self.series.shape)
        self.following = (periods.following(self.table.reshape(-1, 2 * periods.size))).reshape(
            *self.table.shape[:2], -1
        )

    def at(self, ages: Array) -> Array:
        """Without the atoms."""
        panels = np.searchsorted(self.edges, ages, side="right") - 1
        terms = basis((ages - self.edges[panels]) / np.diff(self.edges)[panels])
        return np.asarray(np.einsum("ak,akep->aep", terms, self.series[panels]))

    def convolved(self, edges: Array, entering: Array, times: Array) -> tuple[Array, Array]:
        """The weights of the first rows of `table` in the presence at the nodes of the last panel of time.

        `entering` has the series of the earlier panels, and gives weights by node, row and entry. The last panel's own
        series is not yet known, so its weights are by node, row and term.
        """
        past, own = self._of_panels(edges, entering, times)
        began = times[:, None] - self.atom_ages
        inside = began + SIDES[:, None] * np.minimum(4 * SAME * times[:, None], self.atom_ages / 2)
        panels = np.minimum(np.searchsorted(edges, inside) - 1, last := len(entering))
        terms = basis((began - edges[panels]) / np.diff(edges)[panels])
        is_past, of_past = (panels >= 0) & (panels < last), np.zeros((*began.shape, entering.shape[2]))
        of_past[is_past] = np.einsum("ak,ake->ae", terms[is_past], entering[panels[is_past]])
        return np.hstack([of_past, past]), np.hstack([terms * (panels == last)[..., None], own])

    def _of_panels(self, edges: Array, entering: Array, times: Array) -> tuple[Array, Array]:
        """The products of the polynomials in age and in time are integrated exactly, between the edges of both."""
        count, last = int(np.searchsorted(self.edges, times[-1])), len(entering)
        ends = np.hstack([np.tile(self.edges[:count], (TERMS, 1)), times[:, None] - edges])
        ends = np.sort(np.clip(ends, 0.0, times[:, None]), axis=1)
        nodes, places = np.nonzero(np.diff(ends, axis=1))
        low, widths = ends[nodes, places], np.diff(ends, axis=1)[nodes, places]
        ages, middles = low[:, None] + np.outer(widths, _NODES), low + widths / 2
        of_age = np.clip(np.searchsorted(self.edges, middles), 1, count) - 1
        of_time = np.clip(np.searchsorted(edges, times[nodes] - middles) - 1, 0, last)
        in_age = basis((ages - self.edges[of_age, None]) / np.diff(self.edges)[of_age, None])
        in_time = basis(((times[nodes] - edges[of_time])[:, None] - ages) / np.diff(edges)[of_time, None])
        products = in_age.transpose(0, 2, 1) @ (in_time * np.outer(widths, _WEIGHTS)[:, :, None])
        past, own = of_time < last, of_time == last
        return (
            _by_node_and_row(products[past] @ entering[of_time[past]], nodes[past], of_age[past], count),
            _by_node_and_row(products[own], nodes[own], of_age[own], of_age[own].max() + 1),
        )

    def _first_edges(self) -> Array:
        """The laws' own, which miss no narrow mode; and others that double, for the stays with no clock."""
        periods = self._periods
        own = [law.edges(self._first, 0.0, np.inf) for law in self._laws]
        rates = periods.exit_rates[periods.entries[periods.plain]]
        end = max(*(law.end for law in self._laws), _LONGEST_STAY / rates[rates > 0].min(initial=np.inf))
        low = min(self._first, 1 / (periods.exit_rates.max() or 1 / end))
        return distinct([*np.concatenate(own), *low * 4.0 ** np.arange(np.log(end / low) / np.log(4)), end])

    def _tabulated(self, edges: Array) -> tuple[Array, Array, float]:
        left, right = edges[:-1], edges[1:]
        starts: list[Array] = []
        tables, error = [], 0.0
        while left.size:
            count = sum(map(len, starts)) + len(left)
            if count > _MOST_PANELS or count * TERMS * self._totals.size > _MOST_CELLS:
                raise NoMethodError("the Markov renewal equation of this block needs too many steps")
            widths = right - left
            values = self._values((left[:, None] + np.outer(widths, _NODES)).ravel())
            values = values.reshape(len(left), TERMS, -1)
            series = _TO_SERIES @ values
            scales = values.max(axis=1) + np.outer(FLOOR / _TOLERANCE / widths, self._totals) + 1e-280
            errors = abs(series[:, -2:]).max(axis=1) / scales
            is_rough = errors.max(axis=1) > _TOLERANCE
            is_stuck = is_rough & (widths < _NARROWEST * right)
            shares = (errors * scales * widths[:, None])[is_stuck] / (self._totals.ravel() + 1e-280)
            error += shares.sum(axis=0).max()
            is_rough &= ~is_stuck
            starts.append(left[~is_rough])
            tables.append(series[~is_rough])
            middle = (left + right)[is_rough] / 2
            left, right = np.append(left[is_rough], middle), np.append(middle, right[is_rough])
        order = np.argsort(np.concatenate(starts))
        series = np.concatenate(tables)[order].reshape(len(order), TERMS, *self._totals.shape)
        return np.append(np.concatenate(starts)[order], edges[-1]), series, error

    def _values(self, ages: Array) -> Array:
        periods = self._periods
        values = np.zeros((len(ages), *self._totals.shape))
        for stint, law in zip(periods.stints, self._laws, strict=True):
            some = np.flatnonzero(ages < law.end)
            chances = stint.propagator.matrices(ages[some])[..., :-1]
            for offset, factor in enumerate(self._factors(law, ages[some])):
                places = np.ix_(some, stint.entries, offset * periods.size + stint.states)
                values[places] = chances * factor[:, None, None]
        states = periods.entries[periods.plain]
        values[:, periods.plain, states] = np.exp(-np.outer(ages, periods.exit_rates[states]))
        return values

    def _factors(self, law: ClockLaw, ages: Array) -> tuple[Array, Array]:
        """The chance that the clock still runs, and the density of its end."""
        if not ages.size:
            return ages, ages
        early = 1 - law.chance_before(self._first) * ages / self._first
        return np.where(ages < self._first, early, law.life.tails(ages)[0]), law.density(ages, self._first)

    def _atoms(self) -> tuple[Array, Array]:
        periods = self._periods
        ages, tables = [], []
        for stint, law in zip(periods.stints, self._laws, strict=True):
            times, masses = law.atoms(self._first)
            times, masses = times[masses > FLOOR], masses[masses > FLOOR]
            table = np.zeros((len(times), *self._totals.shape))
            chances = stint.propagator.matrices(times)[..., :-1] * masses[:, None, None]
            table[np.ix_(np.arange(len(times)), stint.entries, periods.size + stint.states)] = chances
            ages.append(times)
            tables.append(table)
        return np.concatenate(ages), np.concatenate(tables)

    def _conserve(self) -> None:
        """Each period must be followed by just one other, or what is missing would add up over millions of them."""
        totals = np.tensordot(np.outer(np.diff(self.edges), MEANS), self.series, 2) + self.atoms.sum(axis=0)
        periods = self._periods
        sums = np.where(periods.is_absorbing[periods.entries], 1.0, periods.following(totals).sum(axis=1))
        self.series /= sums[:, None]
        self.atoms /= sums[:, None]
        self.error += float(abs(sums - 1).max()) + SAME


def _by_node_and_row(parts: Array, nodes: Array, panels: Array, count: int) -> Array:
    """Adds up the parts of each node and panel of age, which stand together."""
    sums = np.zeros((TERMS * count, *parts.shape[1:]))
    if nodes.size:
        filled, firsts = np.unique(nodes * count + panels, return_index=True)
        sums[filled] = np.add.reduceat(parts, firsts)
    return sums.reshape(TERMS, count * TERMS, -1)

"""A distribution gives its cumulative hazard H and its hazard h; everything else follows from them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from relang.basics.accuracy import note, tracing
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.lifetimes import integrals
from relang.solvers.numerics.instants import SAME, Atoms, distinct
from relang.solvers.numerics.special import log_one_minus_exp, probability_between


class Distribution:
    """A lifetime as the solvers see it: the methods take flat arrays of valid times and check nothing."""

    timeless = False
    has_costly_curve = False  # whether R is slow to find and may be refused, while the mean is at hand
    hazard_noise = 1e-9  # a relative change in h that may be no more than the error of its method

    def H(self, t: Array) -> Array:
        raise NotImplementedError

    def h(self, t: Array) -> Array:
        raise NotImplementedError

    def tails(self, t: Array) -> tuple[Array, Array]:
        """R and F."""
        minus = -self.H(t)
        return np.exp(minus), -np.expm1(minus)

    def pdf(self, t: Array) -> Array:
        survival = self.tails(t)[0]
        return np.where(survival > 0, self.h(t) * survival, 0.0)

    def tails_and_pdf(self, t: Array) -> tuple[Array, Array, Array]:
        """R, F and f for a convolution, which also wants the values that are too small to report."""
        survival, failure = self.tails(t)
        is_from_hazard = type(self).pdf is Distribution.pdf  # then R need not be redone
        return survival, failure, self.h(t) * survival if is_from_hazard else self.pdf(t)

    def untrimmed_pdf(self, t: Array) -> Array:
        """The last of those alone."""
        return self.pdf(t)

    def log_cdf(self, t: Array) -> Array:
        return log_one_minus_exp(self.H(t))

    def reversed_h(self, t: Array) -> Array:
        return self.h(t) / np.expm1(self.H(t))

    def inverse(self, cumulative: Array) -> Array:
        """The first times at which H reaches the given values."""
        note("numerical", "root finding")
        return integrals.invert(self, cumulative)

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return self.inverse(generator.standard_exponential(count))

    def mean(self) -> float:
        return integrals.mean(self)

    def spread(self) -> float:
        """The variance."""
        return integrals.variance(self)

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        """Times at which H or h is not smooth: all of them as far as `until`, and perhaps later ones."""
        return ()

    def jumps(self) -> Sequence[float]:
        """Those at which H may jump."""
        return ()

    def has_jumps(self) -> bool:
        """Whether some one time after 0 has a probability of its own."""
        return bool((self.atoms.times > 0).any())

    @cached_property
    def atoms(self) -> Atoms:
        """The times, 0 among them, that have a probability of their own. `pdf` is the density of all the rest."""
        times = distinct([0.0, *self.jumps()])
        with np.errstate(all="ignore"), tracing():
            before = np.append(0.0, self.H(times[1:] * (1 - 3 * SAME))) if len(times) > 1 else np.zeros(1)
            return Atoms.merged(times, probability_between(before, self.H(times * (1 + 3 * SAME))))

    def constant_rate(self) -> float | None:
        """The hazard, if it never changes."""
        return None

    def stages(self) -> Sequence[float] | None:
        """The rates of the exponential stages that it passes through in turn, if it is made of such."""
        return None if (rate := self.constant_rate()) is None else [rate]

    def bounding(self) -> tuple[Distribution, Distribution] | None:
        """Where this lifetime is an approximation: one that is surely shorter and one surely longer."""
        return None

"""Tests with few failures or none, of a Weibull life whose shape is known: their plan, and what they show."""

from __future__ import annotations

import math
from bisect import bisect_left
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from typing import NamedTuple

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note, warn
from relang.basics.dimensions import Array, Time
from relang.basics.results import Record
from relang.errors import RelangError
from relang.inference.data import LifeData, LifeDataLike, as_lifedata
from relang.lifetimes.weibull import Weibull
from relang.limits import MOST_FAILURES_ALLOWED, MOST_UNITS_ON_TEST

_LOG_RANGE = 700  # of a float
_DIGITS = Context(prec=60, Emin=MIN_EMIN, Emax=MAX_EMAX)
_TIE = Decimal("1e-30")  # chances that differ by less than this share are equal, as are 0.9² and 1 - 0.19
_SURE_FAILURE = Decimal(7)  # the logarithm of a cumulative hazard that nothing survives


def weibayes(data: LifeDataLike, shape: float, level: float = 0.9) -> Weibull:
    """The Weibull life of a known `shape` whose scale is the lower confidence bound, from few failures or none.

    Every reliability, B life and mean of it is then a lower bound at that `level`.

    Example: quantile(weibayes(lifedata(survivors = {900: 12}), shape = 2, level = 0.9), 10 %)
    """
    from scipy.special import gammaincinv

    lives, shape, level = as_lifedata(data), checks.positive("shape", shape), _strictly_between("level", level)
    failures = lives.counts[~lives.surviving].sum()
    log_exposure = _log_exposure(lives, lives.low, shape)
    if log_exposure == -math.inf:
        raise RelangError(
            "no unit is known to have run for any time, so these data set no lower bound",
            "give the survivors too",
            argument="data",
        )
    log_scale = (log_exposure - math.log(gammaincinv(failures + 1, level))) / shape
    if abs(log_scale) > _LOG_RANGE:
        raise RelangError(f"with a shape of {shape:g}, the scale is beyond the range of numbers", argument="shape")
    note("exact", f"Weibayes lower bound at {100 * level:.6g}%, if the shape is {shape:g}")
    if lives.bracketed.any():
        _say_intervals_are_cut_short(lives, shape, log_exposure)
    return Weibull(shape, math.exp(log_scale))


def _strictly_between(name: str, value: float) -> float:
    if not 0 < (checked := checks.fraction(name, value)) < 1:
        raise checks.wrong(name, "above 0 and below 1", value)
    return checked


def _log_exposure(lives: LifeData, ages: Array, shape: float) -> float:
    """ln Σ (age^shape - entered^shape), without forming a power that could overflow."""
    ran = ages > lives.entered
    if not ran.any():
        return -math.inf
    ages, entered, longest = ages[ran], lives.entered[ran], ages[ran].max()
    with np.errstate(divide="ignore", over="ignore"):
        share_watched = -np.expm1(-shape * np.log1p((ages - entered) / entered))
    return shape * math.log(longest) + math.log(lives.counts[ran] @ ((ages / longest) ** shape * share_watched))


def _say_intervals_are_cut_short(lives: LifeData, shape: float, log_exposure: float) -> None:
    note("numerical", "a failure within an interval counts at its start, which errs on the safe side")
    at_most = _log_exposure(lives, np.where(lives.bracketed, lives.high, lives.low), shape)
    if (loss := -math.expm1((log_exposure - at_most) / shape)) > 0.05:
        warn(
            f"each failure within an interval counts at its start, which may lower the scale by {100 * loss:.0f}%",
            f'for a closer bound use confidence(fit(weibull, data, shape = {shape:g}).scale, side = "lower")',
        )


def demonstration(
    reliability: float,
    t: Time,
    shape: float = 1,
    level: float = 0.9,
    failures: int = 0,
    units: int | None = None,
    duration: Time | None = None,
) -> Record:
    """The test that shows a `reliability` at `t` with confidence `level`, if at most `failures` units fail in it.

    Give the `duration` to find the least number of `units`, or the reverse. With neither, the test lasts for `t`.
    `shape` is that of a Weibull life, and matters only if the duration is not `t`.

    Example: demonstration(95 %, 1000 h, shape = 2, level = 90 %, duration = 1500 h)
    """
    claim = _Claim(
        _strictly_between("reliability", reliability),
        checks.positive("t", t),
        checks.positive("shape", shape),
        _strictly_between("level", level),
        checks.whole("failures", failures),
    )
    if claim.failures > MOST_FAILURES_ALLOWED:
        raise checks.wrong("failures", f"at most {MOST_FAILURES_ALLOWED:,}", failures)
    if units is not None and duration is not None:
        raise RelangError("give `units` or `duration`, not both", "the one follows from the other", argument="units")
    with localcontext(_DIGITS):
        if units is None:
            duration = claim.t if duration is None else checks.positive("duration", duration)
            units = claim.least_units(duration)
        else:
            units = checks.whole("units", units, 1)
            duration = claim.least_duration(units)
    note("exact", "binomial test plan")
    return Record({"units": units, "duration": duration}, {"duration": 1})


def _as_written(number: float) -> Decimal:
    """The decimal that a float stands for. As a float, 1 - 1e-9 is wrong in the eighth digit of its complement."""
    short = f"{number:.15g}"
    is_meant = abs(float(short) - number) <= math.ulp(number) and float(short) != 1
    return Decimal(short if is_meant else repr(number))


class _Claim(NamedTuple):
    """What a test is to show. It is judged in decimals of many digits, so that rounding never moves a count."""

    reliability: float
    t: float
    shape: float
    level: float
    failures: int

    def least_units(self, duration: float) -> int:
        hazard, enough = self._hazard_by(duration), self.failures + 1
        while not self._is_shown(enough, hazard):
            if enough > MOST_UNITS_ON_TEST:
                raise RelangError(
                    f"this test would need more than {MOST_UNITS_ON_TEST:.0e} units",
                    "make it longer, or claim less",
                    argument="duration",
                )
            enough *= 2
        fewest = max(enough // 2, self.failures + 1)
        return bisect_left(range(enough), True, fewest, key=lambda units: self._is_shown(units, hazard))

    def least_duration(self, units: int) -> float:
        from scipy.special import betaincinv

        if not self.failures < units <= MOST_UNITS_ON_TEST:
            wanted = f"more than `failures`, which is {self.failures}, and at most {MOST_UNITS_ON_TEST:.0e}"
            raise checks.wrong("units", wanted, units)
        risk, lasting = float(1 - _as_written(self.level)), units - self.failures
        if not self.failures:
            hazard = -(math.log1p(-self.level) if self.level < 0.5 else math.log(risk)) / units
        elif (share := betaincinv(self.failures + 1, lasting, self.level)) < 0.5:
            hazard = -math.log1p(-share)
        else:
            hazard = -math.log(betaincinv(lasting, self.failures + 1, risk))
        log_ratio = (Decimal(hazard) / -_as_written(self.reliability).ln()).ln() / _as_written(self.shape)
        if abs(float(log_ratio) + math.log(self.t)) > _LOG_RANGE:
            raise RelangError("the duration of this test is beyond the range of numbers", argument="shape")
        duration = float(Decimal(self.t) * log_ratio.exp())
        step = math.ulp(duration)
        while not self._is_shown(units, self._hazard_by(duration)):  # it was rounded down
            duration, step = duration + step, 2 * step
        return duration

    def _hazard_by(self, duration: float) -> Decimal:
        """The cumulative hazard over the test, of a unit that only just meets the claim."""
        log_hazard = (-_as_written(self.reliability).ln()).ln()
        log_hazard += _as_written(self.shape) * (_as_written(duration) / _as_written(self.t)).ln()
        return min(log_hazard, _SURE_FAILURE).exp()

    def _is_shown(self, units: int, hazard: Decimal) -> bool:
        """Whether such units would pass with a chance of at most 1 - level."""
        odds = hazard.exp() - 1
        chance = term = (-units * hazard).exp()
        for failed in range(self.failures):
            term *= odds * (units - failed) / (failed + 1)
            chance += term
        return chance <= (1 - _as_written(self.level)) * (1 + _TIE)

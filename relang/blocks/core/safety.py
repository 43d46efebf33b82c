"""The measures of functional safety, and the safety integrity levels of IEC 61508-1, tables 2 and 3."""

from __future__ import annotations

from functools import partial
from typing import cast, overload

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import Bounded, tracing, warn
from relang.basics.arguments import Scalar, Vector
from relang.basics.dimensions import Array, RateValues, Time, Times, Values
from relang.blocks.core.last_resort import no_long_run_pfh
from relang.blocks.core.measures import BlockMeasures, doomed_in
from relang.engine.analysis import DOWN, FAILS, UP
from relang.engine.dynamic.dependent_groups import leaves_of
from relang.engine.laws.causes import Cause
from relang.errors import RelangError
from relang.expressions.operations import Op
from relang.monte_carlo.question import PFH_OF_ALL

_LIMITS = {"low": (1e-1, 1e-2, 1e-3, 1e-4), "high": (1e-5, 1e-6, 1e-7, 1e-8)}  # that SIL 1 to 4 stay below
_ROUNDING = 1e-9  # a figure this close to a limit is on it


def figure_for(demand: object) -> str:
    """The measure that is judged in this mode of operation."""
    return "pfd" if checks.one_of("demand", demand, _LIMITS) == "low" else "pfh"


def band(figure: float, demand: str) -> int:
    return sum(figure < limit * (1 - _ROUNDING) for limit in _LIMITS[demand.lower()])


def bands(low: float, high: float, demand: str) -> tuple[int, int]:
    """Of an interval: the band that all of it meets, and the best that any of it does."""
    warn(
        f"sil judges the {figure_for(demand)} alone",
        "a claim also needs the fault tolerance and the systematic capability of IEC 61508-2 and -3",
    )
    sure, best = band(high, demand), band(low, demand)
    if sure < best:
        message = f"the {figure_for(demand)} lies between {low:.3g} and {high:.3g}, which is SIL {sure} to {best}"
        warn(message, "the lower band is given; a finer precision, or a higher limit, may settle it")
    return sure, best


def checked_trip(trip: object) -> bool:
    if not isinstance(trip, bool | np.bool_):
        raise RelangError("`trip` must be true or false", "for a mission time, write pfh(b, t = ...)", argument="trip")
    return bool(trip)


class SafetyMeasures(BlockMeasures):
    @overload
    def pfd(self, t: Scalar | None = None) -> float: ...
    @overload
    def pfd(self, t: Vector) -> Array: ...
    def pfd(self, t: Times | None = None) -> Values:
        """PFDavg, the average probability of failure on demand: the mean unavailability to t, or in the long run.

        Example: pfd(unit(rate = 500 FIT, detected = 90 %, mttr = 8 h, test_interval = 1 yr))
        """
        t = self.mission_end if t is None else t
        by_engine = partial(self._probability, t, "pfd", partial(self._average, DOWN))
        return cast(Values, self._by_any_method(by_engine, "mean_unavailability", t))

    @overload
    def pfh(self, trip: bool = True, t: Scalar | None = None) -> float: ...
    @overload
    def pfh(self, trip: bool, t: Vector) -> Array: ...
    @overload
    def pfh(self, trip: bool = True, *, t: Vector) -> Array: ...
    def pfh(self, trip: bool = True, t: Times | None = None) -> RateValues:
        """The average frequency of dangerous failure, to t or in the long run.

        A failure whose last event is detected trips the plant, and is not counted unless `trip` is false.

        Example: pfh(unit(rate = 500 FIT, detected = 90 %, mttr = 8 h, test_interval = 1 yr))
        """
        t = self.mission_end if t is None else t
        counted = Cause.UNDETECTED if checked_trip(trip) else Cause.FAILURE
        self._warn_of_fixed_probabilities()
        by_engine = partial(self._curve, t, "pfh", partial(self._mean_frequency, counted))
        return cast(Values, self._by_any_method(by_engine, "pfh" if trip else PFH_OF_ALL, t))

    def sil(self, demand: str = "low", t: Time | None = None) -> int:
        """The safety integrity level, 0 to 4: the band of IEC 61508-1 for `pfd` or, with demand = "high", for `pfh`.

        It judges that figure alone, and not the architecture or the systematic capability that a claim also needs.

        Example: sil(unit(rate = 500 FIT, detected = 90 %, mttr = 8 h, test_interval = 1 yr))
        """
        time = None if t is None else checks.number("t", t)
        with tracing() as trace:
            figure = self.pfd(time) if figure_for(demand) == "pfd" else self.pfh(t=time)
            low, high = (bounds := trace.bounds_of(figure)) or (figure, figure)
            sure, best = bands(low, high, demand)
        trace.bounded = None  # those of the figure
        if bounds:
            trace.conclude(Bounded(sure, sure, best))
        trace.replay()
        return sure

    def _warn_of_fixed_probabilities(self) -> None:
        """Their frequency of 0 would look safe."""
        leaves = leaves_of(self.up_expr)
        drawn = [leaf for leaf in leaves if leaf.op is Op.UNIT and leaf.data.law.timeless]
        if any(leaf.data.law.certainly_up is None for leaf in drawn):
            warn(
                "a part with a fixed probability has no frequency, so pfh leaves out its being down from the start",
                "give it a rate",
            )

    def _mean_frequency(self, counted: Cause, times: Array) -> Array:
        means = np.empty(len(times))
        if (instants := (times == 0) | np.isinf(times)).any():
            state = self.plan.at(times[instants], flows=True, counted=counted)
            if (np.isinf(times[instants]) & (state[UP] == 0) & (state[FAILS] == 0)).any():
                raise no_long_run_pfh(doomed_in(self.plan))
            means[instants] = state[FAILS]
        if not instants.all():
            means[~instants] = self.plan.failure_count(times[~instants], counted=counted) / times[~instants]
        return means

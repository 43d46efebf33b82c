"""Where each family's parameters can lie, and where the search for them begins."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from relang.inference.data import LifeData
from relang.inference.likelihood import Domain, Parameters
from relang.inference.weibull import weibull_maximum

_MOST_KINKS = 8


class Sketch(NamedTuple):
    """The data in a few numbers. Every start is made from these, so no fit depends on the unit of time."""

    shape: float  # of a rough Weibull fit
    pivot: float  # the time at which that fit is surest
    log_hazard: float  # its ln H there
    rate: float  # failures for each hour that was watched
    first: float  # by which something had failed
    typical: float  # of the failures
    last: float  # at which anything was seen

    @property
    def scale(self) -> float:
        return self.pivot * math.exp(min(-self.log_hazard / self.shape, 100))

    @property
    def bound(self) -> float:
        """A greatest life that would suit the data."""
        return max(self.last * (1 + 0.01 / self.shape), self.scale)


def sketch_of(data: LifeData) -> Sketch:
    times = np.where(data.bracketed, (data.low + np.where(data.bracketed, data.high, 0)) / 2, data.low)
    seen = times > 0
    times, counts, failed = times[seen], data.counts[seen], ~data.surviving[seen]
    with np.errstate(all="ignore"):
        found = weibull_maximum(times, counts, failed)
    shape = 1.0 if found is None else min(max(found[0], 0.05), 500.0)
    logs, failures = np.log(times), counts[failed].sum()
    hazards = counts * np.exp(shape * (logs - logs.max()))
    first, typical = float(data.high.min()), math.exp(np.average(logs[failed], weights=counts[failed]))
    pivot = max(math.exp(np.average(logs, weights=hazards)), first)
    log_hazard = math.log(failures / hazards.sum()) + shape * (math.log(pivot) - logs.max())
    rate, last = float(failures / (counts @ times)), float(np.where(data.surviving, data.low, data.high).max())
    return Sketch(shape, pivot, min(log_hazard, 3.0), rate, first, typical, last)


def domains(family: str, data: LifeData, sketch: Sketch) -> dict[str, Domain]:
    """Those that are not simply positive."""
    if family == "weibull3":
        return {"location": Domain(0, sketch.first, closed=True, kinks=_inspections_before(sketch.first, data))}
    return {
        "modified_weibull": {"lam": Domain(unit=1 / sketch.last, closed=True)},
        "chacko": {"a": Domain(-2, closed=True)},
        "lognormal": {"mu": Domain(-math.inf)},
        "gompertz": {"growth": Domain(-math.inf, unit=1 / sketch.last)},
        "bathtub": {"slope": Domain(unit=sketch.rate / sketch.typical, closed=True), "power": Domain(closed=True)},
    }.get(family, {})


def _inspections_before(first: float, data: LifeData) -> tuple[float, ...]:
    """The last few. Before a failure at a known time, a cusp is only a step on the way up to the infinite peak."""
    if (data.low[data.exact] == first).any():
        return ()
    return tuple(np.unique(data.low[(data.low > 0) & (data.low < first)])[-_MOST_KINKS:].tolist())


def late_starts(family: str, sketch: Sketch) -> list[Parameters]:
    """More, for units that enter late. Any number may have failed unseen, so a hazard like 1/t can make a peak too."""
    if family == "modified_weibull":
        return [{"b": b, "lam": pace / sketch.last} for b, pace in ((0.03, 0.3), (0.001, 0.1))]
    if family == "generalized_lindley":
        return [{"rate": 1e-3, "power": power} for power in (0.2, 0.02)]
    return []


def starts(family: str, sketch: Sketch, held: Parameters) -> list[Parameters]:
    """One near each peak or limit that the likelihood may have. The first is the plainest.

    An anchored parameter that is left out takes the value that matches the sketch's hazard.
    """
    shape, first, typical, last = sketch.shape, sketch.first, sketch.typical, sketch.last
    ways: list[tuple[float, float]]
    match family:
        case "exponential":
            return [{"rate": sketch.rate}]
        case "weibull":
            return [{"shape": shape}]
        case "weibull3":
            shifts = [first * share for share in (0.1, 0.7, 0.95, 0.995)]
            return [{"shape": shape * (1 - min(at / typical, 0.9)), "location": at} for at in shifts]
        case "modified_weibull":
            return [{"b": shape * share, "lam": pace / last} for share, pace in ((0.5, 1), (0.9, 0.1))]
        case "gompertz":
            return [{"growth": min(shape - 1, 30) / last}, {"growth": -1 / typical}]
        case "inverse_weibull":
            return [{"shape": shape * share} for share in (1, 0.3)]
        case "loglogistic":
            return [{"shape": 1.4 * shape}]
        case "exponentiated_weibull":
            ways = [(1, 1), (0.2, 30), (10, 0.1)]
            bounded = {"shape": 300 * shape, "scale": sketch.bound, "power": 1 / 300}
            return [*({"shape": shape * share, "power": power} for share, power in ways), bounded]
        case "burr12":
            ways = [(1.4, typical), (1, sketch.pivot * 8 ** (1 / shape)), (4, math.sqrt(first * typical))]
            pareto = {"c": 1e3 * max(shape, 1), "scale": first * (1 - 5e-3 / max(shape, 1))}
            return [*({"c": shape * share, "scale": at} for share, at in ways), pareto]
        case "chacko":
            # Far from the scale the hazard is like 1 + a·x or 1 + a/x, so a large `a` has peaks as much further out.
            reach = max(held.get("a", 1), 1)
            troughs = [(-1.8, at) for at in (typical, first / 5, typical / 4, last / 2, 5 * last)]
            humps = [(10, at) for at in (first / 5, typical / 3, 2 * last, 2 * last * reach, first / 5 / reach)]
            return [{"a": a, "scale": at} for a, at in troughs + humps]
        case "bathtub":
            return [{"rate": sketch.rate, "slope": sketch.rate / (held["t1"] or last), "power": 2}]
        case "lognormal":
            return [{"sigma": 1.3 / shape}]
        case "gamma":
            return [{"shape": max(shape, shape**1.7)}]
        case "generalized_gamma":
            ways = [(1, 1), (0.25, 16), (10, 0.1)]
            bounded = {"shape": 1 / 300, "scale": sketch.bound, "power": 300 * shape}
            return [*({"shape": k, "power": shape * share} for share, k in ways), bounded]
    rates = [1.5 * held["scale"] / sketch.scale] if "scale" in held else [0.5, 0.03, 5.0]
    return [{"rate": rate, "power": shape**1.5} for rate in rates]  # generalized_lindley

"""Where each family's parameters can lie, and where the search for them begins."""

from __future__ import annotations

import math

import numpy as np

from relang.inference.data import LifeData
from relang.inference.likelihood import Domain, Parameters
from relang.inference.weibull import weibull_maximum


def rough_weibull(data: LifeData) -> tuple[float, float]:
    """Every start is made from this, so no fit depends on the unit of time."""
    times = np.where(data.bracketed, (data.low + np.where(data.bracketed, data.high, 0)) / 2, data.low)
    if (found := weibull_maximum(times, data.counts, ~data.surviving)) is None:
        return 1.0, float(times.max())
    return min(max(found[0], 0.05), 500.0), found[1]


def domains(family: str, data: LifeData, scale: float) -> dict[str, Domain]:
    """Those that are not simply positive."""
    return {
        "weibull3": {"location": Domain(0, float(data.high.min()), closed=True)},
        "modified_weibull": {"lam": Domain(closed=True)},
        "chacko": {"a": Domain(-2, closed=True)},
        "lognormal": {"mu": Domain(-math.inf)},
        "gompertz": {"growth": Domain(-math.inf, unit=10 / scale)},
        "bathtub": {"slope": Domain(closed=True), "power": Domain(closed=True)},
    }.get(family, {})


def starts(family: str, data: LifeData, shape: float, scale: float, held: Parameters) -> list[Parameters]:
    first, last = float(data.high.min()), float(np.where(data.surviving, data.low, data.high).max())
    median = scale * math.log(2) ** (1 / shape)
    ways: list[tuple[float, ...]]
    match family:
        case "exponential":
            return [{"rate": 1 / scale}]
        case "weibull":
            return [{"shape": shape, "scale": scale}]
        case "weibull3":
            shifts = [first * share for share in (0.2, 0.7, 0.95, 0.995)]
            return [
                {
                    "shape": max(shape * (1 - min(at / scale, 0.9)), 1.1),
                    "scale": max(scale - at, scale / 100),
                    "location": at,
                }
                for at in shifts
            ]
        case "modified_weibull":
            ways = [
                (held.get("b", min(shape * share, 20)), held.get("lam", pace / last))
                for share, pace in ((0.5, 1), (0.9, 0.1))
            ]
            return [{"a": scale**-b * math.exp(-min(lam * scale, 300)), "b": b, "lam": lam} for b, lam in ways]
        case "inverse_weibull":
            return [{"shape": shape * share, "scale": median} for share in (1, 0.3)]
        case "loglogistic":
            return [{"shape": 1.4 * shape, "scale": median}]
        case "exponentiated_weibull":
            ways = [(1, scale, 1), (0.5, scale / 4, 4), (10, last, 0.1), (100, last, 0.01)]
            return [{"shape": shape * share, "scale": at, "power": power} for share, at, power in ways]
        case "burr12":
            return [
                {"c": shape * share, "k": k, "scale": median * k ** (1 / shape)}
                for share, k in ((1.4, 1), (1, 8), (4, 0.2))
            ]
        case "chacko":
            ways = [(a, scale * share) for a in (-1.5, 4) for share in (0.03, 0.3, 2)]
            return [{"a": a, "lam": held.get("scale", at) / scale, "scale": at} for a, at in ways]
        case "bathtub":
            return [{"rate": 1 / scale, "slope": 1 / (scale * (held["t1"] or scale)), "power": 2}]
        case "lognormal":
            return [{"mu": math.log(median), "sigma": 1.3 / shape}]
        case "gamma":
            return [{"shape": shape**1.7, "scale": scale / shape**1.7}]
        case "generalized_gamma":
            ways = [(1, scale, 1), (4, scale / 4 ** (2 / shape), 0.5), (0.1, last, 10), (0.01, last, 100)]
            return [{"shape": k, "scale": at, "power": shape * share} for k, at, share in ways]
        case "generalized_lindley":
            rates = [1.5 * held["scale"] / scale] if "scale" in held else [0.3, 3.0]
            return [{"rate": rate, "power": shape**1.5, "scale": rate * scale / 1.5} for rate in rates]
    return [{"rate": math.exp(min(1 - shape, 0)) / scale, "growth": min((shape - 1) / scale, 30 / last)}]

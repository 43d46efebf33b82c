"""What a state or a change of state adds to each measure, and how the measures follow from those sums."""

import math

import numpy as np

from tests.random_models.description import DOWNTIME
from tests.random_models.meaning import Reading
from tests.random_models.rules import DETECTED, UNDETECTED

LEVELS = ("availability", "unavailability", "effectiveness", "performance", "deficit")
COUNTS = ("failures", "undetected failures", "outages", "paid")


def levels(state, top, demand):
    reading = Reading(state)
    up, performance = bool(reading.up(top)), reading.performance(top)
    return np.array([up, not up, reading.level(top), performance, max(demand - performance, 0)], float)


def is_failure(outcome):
    return outcome.fall in (UNDETECTED, DETECTED)


def counts(outcome):
    return np.array([is_failure(outcome), outcome.fall == UNDETECTED, outcome.fall is not None, outcome.paid], float)


def price(parts):
    return sum(part.get("cost", 0) for part in parts if part.kind != "scheduled")


def running_cost(sums, t):
    return sums["paid"] + DOWNTIME / t * sums["unavailability"]


def by_time(sums, t):
    """From the sums of the levels and counts up to `t`."""
    return {
        "failures by t": sums["failures"],
        "pfd by t": sums["unavailability"] / t,
        "cost rate by t": running_cost(sums, t) / t,
    }


def in_the_long_run(means, t):
    """From the means of the levels and counts per unit of time."""
    return {name: means[name] for name in LEVELS} | {
        "frequency": means["failures"],
        "pfd": means["unavailability"],
        "pfh": means["undetected failures"],
        "pfh without trips": means["failures"],
        "cost rate": running_cost(means, t),
    }


def mean_times(means):
    """None where they have no meaning."""
    up, down, failures, outages = (means[name] for name in ("availability", "unavailability", "failures", "outages"))
    return {
        "mtbf": up / failures if failures else math.inf if up else None,
        "mttr": down / outages if outages else None,
    }

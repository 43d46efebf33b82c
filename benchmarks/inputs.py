"""The numbers that both sides of a workload start from, and the timing of a tree."""

from __future__ import annotations

import gc
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

SERVICE = np.linspace(0, 8760, 101)[1:]  # the first year
TIMES = np.linspace(1, 500, 1000)
# By the number of spares. By the last time, about half of the groups that share a load have failed.
LOADED_TIMES = {20: np.linspace(35, 50, 100), 2: np.linspace(13, 22, 100)}
TOO_HARD_FOR_SCRAM = "nus9601"


def replaced_pairs(count: int) -> list[list[tuple[float, ...]]]:
    """For each unit: a Weibull shape and scale, an MTTR, the age of replacement and the time that it takes."""
    generator = np.random.default_rng(1)
    units = generator.uniform([1.5, 1000, 10, 400, 2], [3.5, 3000, 40, 1200, 10], (count, 2, 5))
    return [[tuple(unit) for unit in pair] for pair in units.tolist()]


def pairs(count: int) -> Any:
    """For each unit of each pair: a shape, a scale and a mean repair time."""
    return np.random.default_rng(1).uniform([1, 2e3, 2], [3, 2e4, 24], (count, 2, 3)).tolist()


def phases(count: int) -> Any:
    """For each of ten phases: its duration, and how many units it needs of each pair."""
    generator = np.random.default_rng(4)
    needs = generator.choice(3, (10, count), p=[0.1, 0.7, 0.2]).tolist()
    return list(zip(generator.uniform(1, 20, 10).tolist(), needs, strict=True))


def three_states(size: int) -> Any:
    """For each unit of each sum: the chances of the levels 0, 1 and 2."""
    return np.random.default_rng(2).dirichlet([1, 2, 6], (size, size)).tolist()


def censored_lives(count: int) -> tuple[Any, Any]:
    generator = np.random.default_rng(3)
    lives, ends = 1000 * generator.weibull(1.7, count), generator.uniform(0, 2500, count)
    return np.minimum(lives, ends), lives > ends


def accelerated_lives(count: int) -> tuple[Any, Any, Any]:
    """Weibull lives at four temperatures, whether each is censored, and its temperature in °C."""
    celsius = np.resize([60.0, 80.0, 100.0, 120.0], count)
    scales = 1000 * np.exp(0.7 / 8.617333262e-5 * (1 / (celsius + 273.15) - 1 / 373.15))
    lives = scales * np.random.default_rng(4).weibull(1.7, count)
    return np.minimum(lives, 4000.0), lives > 4000, celsius


def grid_edges(side: int) -> list[tuple[int, int]]:
    across = [(node, node + 1) for node in range(side * side) if (node + 1) % side]
    return across + [(node, node + side) for node in range(side * side - side)]


def trees(data: Path) -> list[Path]:
    return [path for path in sorted(data.glob("aralia/*.xml")) if path.stem != TOO_HARD_FOR_SCRAM]


def plants(data: Path, kind: str) -> list[Path]:
    return sorted(data.glob(f"event-trees/{kind}/*.xml"))


def timed(solve: Callable[[], Any]) -> tuple[Any, float]:
    """One tree's answer, and its best time of up to five, begun within a second."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 1:
        gc.collect()  # or freeing the last repeat would count
        began = time.perf_counter()
        answer = solve()
        times.append(time.perf_counter() - began)
    return answer, min(times)

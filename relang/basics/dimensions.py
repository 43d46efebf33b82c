"""Units of time, and the type names by which a signature states an argument's dimension.

The language reads these names from the annotations of a built-in, to check and convert its arguments.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

Amount: TypeAlias = float  # in any unit, such as a flow or a cost
File: TypeAlias = str | Path  # in a model, relative to the model's file
Time: TypeAlias = float
Rate: TypeAlias = float
RateSlope: TypeAlias = float
Times: TypeAlias = float | Sequence[float] | Array
Numbers: TypeAlias = float | Sequence[float] | Array

# Results are a float for one time and an array for many.
Values: TypeAlias = Any
TimeValues: TypeAlias = Any
RateValues: TypeAlias = Any
SquaredTime: TypeAlias = float

POWER_OF_TIME = {
    "Time": 1,
    "Times": 1,
    "TimeValues": 1,
    "Rate": -1,
    "RateValues": -1,
    "SquaredTime": 2,
    "RateSlope": -2,
}

HOURS_IN = {
    name: hours
    for hours, names in [
        (1 / 3_600_000, "ms millisecond milliseconds"),
        (1 / 3600, "s sec secs second seconds"),
        (1 / 60, "min mins minute minutes"),
        (1.0, "h hr hrs hour hours"),
        (24.0, "d day days"),
        (168.0, "wk week weeks"),
        (730.0, "mo month months"),
        (8760.0, "yr yrs year years"),
    ]
    for name in names.split()
}
FIT = 1e-9


def unit_name(power: float) -> str:
    """The unit of a value that carries this power of time."""
    return {0.0: "", 1.0: "h", -1.0: "/h"}.get(power, f"h^{power:g}")

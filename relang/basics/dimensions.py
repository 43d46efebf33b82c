"""Units of time, and the types by which a signature states an argument's dimension.

To a type checker `Time` is a float. The language reads the marks inside it, to check and convert a built-in's arguments
and to give its result a unit. A bare `float` or `int` is a pure number.
"""

from __future__ import annotations

from enum import Enum, auto
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

from relang.basics.arguments import Scalar, Vector


class PowerOfTime(NamedTuple):
    """Marks a value in hours to this power."""

    power: int


class Mark(Enum):
    """What else the language must know of an argument or a result."""

    PER_DEMAND = auto()  # a probability, so not even a bare number for each unit of time
    PRICE = auto()  # of one event, so not even a bare number for each unit of time
    ANY_UNIT = auto()
    INSTANTS = auto()  # times of zero or more
    FILE = auto()  # in a model, relative to the model's file
    FILE_OR_FREQUENCY = auto()  # such a file if it is text; if it is a number, a frequency
    TRUTH = auto()  # true or false, and no other number
    AS_IT_IS = auto()  # the model's own value, with its unit
    UNEVALUATED = auto()
    LIKE_SUBJECT = auto()  # a result in the unit of the first argument
    TOTAL_OF_SUBJECT = auto()  # in that unit times hours
    LIKE_PARAMETER = auto()  # in the unit of the first argument's parameter that the second names


Array: TypeAlias = NDArray[Any]

Price: TypeAlias = Annotated[float, Mark.PRICE]
Amount: TypeAlias = Annotated[float, Mark.ANY_UNIT]  # such as a flow or a cost
File: TypeAlias = Annotated[str | Path, Mark.FILE]
Time: TypeAlias = Annotated[float, PowerOfTime(1)]
SquaredTime: TypeAlias = Annotated[float, PowerOfTime(2)]
Rate: TypeAlias = Annotated[float, PowerOfTime(-1)]
RateSlope: TypeAlias = Annotated[float, PowerOfTime(-2)]
Times: TypeAlias = Annotated[Scalar | Vector, PowerOfTime(1), Mark.INSTANTS]
Numbers: TypeAlias = Annotated[Scalar | Vector, PowerOfTime(0)]
Rates: TypeAlias = Annotated[Scalar | Vector, PowerOfTime(-1)]

# Results are a float for one time and an array for many; a function's overloads say which.
Values: TypeAlias = float | Array
TimeValues: TypeAlias = Annotated[Values, PowerOfTime(1)]
TimeArray: TypeAlias = Annotated[Array, PowerOfTime(1)]
RateValues: TypeAlias = Annotated[Values, PowerOfTime(-1)]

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

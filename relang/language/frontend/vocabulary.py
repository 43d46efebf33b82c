"""The names that every model has, besides the built-in functions."""

from __future__ import annotations

import math

from relang.basics.dimensions import FIT, HOURS_IN

# Each unit's size, and the power of time that it measures.
UNIT_SIZES = {name: (hours, 1) for name, hours in HOURS_IN.items()} | {"FIT": (FIT, -1)}
READS_UNITS = ("read_table",)  # a model that calls one of these has units, though its text may name none
CONSTANTS = {"true": True, "false": False, "inf": math.inf, "pi": math.pi}

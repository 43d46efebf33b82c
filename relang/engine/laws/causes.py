"""Why a unit goes down, and what is done to it before and after it fails."""

from __future__ import annotations

from enum import IntFlag
from typing import NamedTuple

from relang.lifetimes import Lifetime


class Cause(IntFlag):
    """A block that goes down has the cause of the event that brought it down."""

    UNDETECTED = 1  # any failure, unless it is said to be detected
    DETECTED = 2  # by a safety channel's diagnostics
    PLANNED = 4  # a replacement at an age, or a scheduled stop
    FAILURE = UNDETECTED | DETECTED
    ANY = FAILURE | PLANNED


class Policy(NamedTuple):
    """A unit's age is its working time since it was new, less what repairs have taken off."""

    replace_at: float | None = None  # a life that ends at this very age is a failure
    replace_time: Lifetime | None = None  # None if it takes no time, so that the unit is never down for it
    restoration: float = 1.0  # the share of its age that a repair takes off


RUN_TO_FAILURE = Policy()

"""Non-negative arrays with an exponent of their own, for probabilities that underflow a float."""

from __future__ import annotations

from typing import Any

import numpy as np

from relang.basics.dimensions import Array


class Wide:
    """The values `factor * exp(exponent)`.

    A density and its survival function share their exponent, so their ratio keeps its digits however deep
    in the tail they are.
    """

    __array_ufunc__ = None

    def __init__(self, factor: Array, exponent: Array) -> None:
        self.factor = factor
        self.exponent = exponent

    @classmethod
    def of(cls, values: Array) -> Wide:
        return cls(np.ones(values.shape), np.log(values))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.factor.shape

    def __getitem__(self, index: Any) -> Wide:
        return Wide(self.factor[index], self.exponent[index])

    def __setitem__(self, index: Any, value: Wide) -> None:
        self.factor[index] = value.factor
        self.exponent[index] = value.exponent

    def __mul__(self, other: Wide) -> Wide:
        return Wide(self.factor * other.factor, self.exponent + other.exponent)._rescaled()

    def __add__(self, other: Wide) -> Wide:
        mine, theirs = self._live_exponent(), other._live_exponent()
        top = np.maximum(mine, theirs)
        shift = np.where(top == -np.inf, 0.0, top)
        return Wide(self._share(mine - shift) + other._share(theirs - shift), top)._rescaled()

    def log(self) -> Array:
        return np.where(self.exponent == -np.inf, -np.inf, np.log(self.factor) + self.exponent)

    def over(self, other: Wide) -> Array:
        ratio: Array = self.factor / other.factor * np.exp(self.exponent - other.exponent)
        return ratio

    def _live_exponent(self) -> Array:
        return np.where(self.factor == 0, -np.inf, self.exponent)

    def _share(self, gap: Array) -> Array:
        return np.where(gap == -np.inf, 0.0, self.factor * np.exp(gap))

    def _rescaled(self) -> Wide:
        extreme = (self.factor > 1e140) | ((self.factor < 1e-140) & (self.factor > 0))
        if extreme.any():
            self.exponent = self.exponent + np.where(extreme, np.log(self.factor), 0.0)
            self.factor = np.where(extreme, 1.0, self.factor)
        return self


def filled(like: Any, shape: tuple[int, ...], value: int) -> Any:
    """An array of zeros or ones of the same kind as `like`."""
    if isinstance(like, Wide):
        return Wide(np.ones(shape), np.full(shape, 0.0 if value else -np.inf))
    return np.full(shape, value, dtype=like.dtype)

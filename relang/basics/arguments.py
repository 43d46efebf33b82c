"""The shapes in which a caller may give numbers, lists and maps, as types."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import NDArray

_Item = TypeVar("_Item")
_Item_co = TypeVar("_Item_co", covariant=True)
_Key_co = TypeVar("_Key_co", covariant=True)


@runtime_checkable
class ArrayLike(Protocol):
    """A NumPy array or a pandas column. A NumPy number has no length, so it is not one."""

    def __array__(self) -> NDArray[Any]: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[object]: ...


Scalar: TypeAlias = float | np.floating[Any] | np.integer[Any]
Vector: TypeAlias = Sequence[Scalar] | Sequence[Sequence[Scalar]] | ArrayLike


class NestedList(Protocol[_Item_co]):
    """A list or tuple of items and of such lists.

    Text would pass for a nested `Sequence` of anything. It fails here, since only text can be `in` it.
    """

    def __iter__(self) -> Iterator[OneOrMore[_Item_co]]: ...
    def __getitem__(self, place: int, /) -> OneOrMore[_Item_co]: ...
    def __contains__(self, item: object, /) -> bool: ...


OneOrMore: TypeAlias = _Item | NestedList[_Item] | Iterator[_Item | NestedList[_Item]]  # what `checks.flatten` takes


class Map(Protocol[_Key_co, _Item_co]):
    """A mapping that is only read. Unlike `Mapping`, it lets a dict with int keys stand for one with float keys."""

    def __iter__(self) -> Iterator[_Key_co]: ...
    def items(self) -> Iterable[tuple[_Key_co, _Item_co]]: ...
    def values(self) -> Iterable[_Item_co]: ...

"""A name that a written file cannot hold is kept at the head of the label, from where it can be restored."""

from __future__ import annotations

from collections.abc import Mapping

from relang.basics.accuracy import warn
from relang.errors import listing

_SEPARATOR = ": "


def label_with(name: str, label: str | None) -> str:
    return name + _SEPARATOR + label if label and label != name else name


def split_label(label: str) -> tuple[str, str]:
    """What may be a name, and the rest."""
    name, _, rest = label.partition(_SEPARATOR)
    return name, rest


def warn_of_new_names(renamed: Mapping[str, str], target: str) -> None:
    if renamed:
        changes = listing((f"`{old}` becomes `{new}`" for old, new in renamed.items()), 3)
        warn(f"{target} cannot hold every name: {changes}", "each original name is kept in a label")

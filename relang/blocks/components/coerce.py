"""What may be given where a block is wanted."""

from __future__ import annotations

from relang.basics import checks
from relang.blocks.components.unit import Unit, unit
from relang.blocks.core.block import Block
from relang.blocks.core.node import Claim
from relang.errors import RelangError
from relang.lifetimes.coerce import LifeLike, is_lifetime


def as_block(value: object, name: str = "b") -> Block:
    """A lifetime used as a block is one unrepaired unit."""
    if isinstance(value, Block):
        return value
    if is_lifetime(value):
        return _bare_unit(value)
    hint = "put them in series(...) or parallel(...)" if isinstance(value, list) else getattr(value, "advice", None)
    if isinstance(value, int | float) and 0 <= value <= 1:
        hint = f"write unit(p = {value:g})"
    if callable(value):
        hint = "call it, with its arguments in parentheses"
    raise RelangError(f"expected a block, not {checks.describe(value)}", hint, argument=name)


def as_members(what: str, items: object) -> list[Block]:
    members = [item if isinstance(item, Block) else as_block(item, "members") for item in checks.flatten(items)]
    if not members:
        raise RelangError(f"{what} needs at least one member", f"write {what}(A, B)")
    return members


def _bare_unit(life: LifeLike) -> Unit:
    made = unit(life)
    made.claim = Claim(life, made)
    return made

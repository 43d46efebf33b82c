"""Time in a large chain: what is tried, and in which order, when it is stiff."""

from __future__ import annotations

from relang.basics.accuracy import note
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.solvers.ctmc.chain import Chain
from relang.solvers.ctmc.index import MOST_FOR_SQUARING
from relang.solvers.ctmc.projection import Projection
from relang.solvers.ctmc.quotient import quotient
from relang.solvers.ctmc.rewards import Rewards


class Large:
    def __init__(self, chain: Chain, rewards: Rewards) -> None:
        self._chain, self._rewards = chain, rewards
        self._projection = Projection(chain, rewards)

    @cached_property
    def _quotient(self) -> tuple[Chain, Rewards] | None:
        return quotient(self._chain, self._rewards)

    def at(self, times: Array, accumulated: bool) -> Array | None:
        """None if the chain is too stiff for all but squaring, and small enough for that."""
        chain = self._chain
        if (values := self._projection.at(times, accumulated, patient=False)) is not None:
            return values
        if self._quotient:
            note("exact", f"{chain.title}, lumped")
            return self._quotient[0].at(times, self._quotient[1], accumulated=accumulated)
        values = self._projection.at(times, accumulated, patient=True)
        if values is None and chain.size > MOST_FOR_SQUARING:
            raise NoMethodError(
                f"this chain of {chain.size:,} states did not converge over time: it is too stiff",
                "ask for the long run or a shorter time, allow more work with --max-sweeps, or use simulate(...)",
            )
        return values

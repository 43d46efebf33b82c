"""An accelerated test in which nothing failed. Under a law that is known, it still bounds the life at any stress."""

from __future__ import annotations

from relang.basics.results import Record
from relang.inference.confidence.no_failures import Unfailed
from relang.inference.likelihood import NoMaximum
from relang.inference.stress.accelerated import AcceleratedFit, AcceleratedRequest
from relang.inference.stress.paced_lives import hastened, own_parameters
from relang.inference.stress.stress_laws import Stress


class UnfailedTest(AcceleratedFit):
    """Its one parameter, the cumulative hazard of the unit that aged most, is the same at every stress."""

    _p_values = (None, None)

    def __init__(self, request: AcceleratedRequest) -> None:
        lives = request.lives()
        for name in lives.pacing.holding(lives.held).names:
            message = f"these data have no failure, so `{name}` has no estimate"
            raise NoMaximum(message, f"hold a known value, as in {name} = ...")
        maximum = Unfailed(lives.family, lives.pooled(lives.held), own_parameters(lives.family, lives.held)).maximum
        super().__init__(request.test, lives, maximum._replace(values=maximum.values | lives.held))

    def _at(self, stress: Stress) -> Unfailed:
        held = self._lives.held
        log_pace = float(self.pacing([stress]).log_paces(held)[0])
        there = hastened(self.family, own_parameters(self.family, held), log_pace)
        return Unfailed(self.family, self._lives.pooled(held, log_pace), there).with_values(self.maximum.values)

    def fields(self) -> Record:
        return Record(self._at(self.reference).fields().to_dict() | self._lives.held, self.powers)

    def __repr__(self) -> str:
        return f"{self._lives.title}, with no failure"

"""One family among several in a model, whose parameters go by longer names there."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from relang.errors import RelangError
from relang.inference.anchors import HazardAnchor, anchor_for
from relang.inference.data import LifeData
from relang.inference.likelihood import Domain, Parameters
from relang.inference.lives import parameter_names
from relang.inference.starts import Sketch, domains, starts
from relang.lifetimes import Family


class Part(NamedTuple):
    family: type[Family]
    held: Parameters  # by the family's own names
    prefix: str = ""
    suffix: str = ""

    @property
    def names(self) -> list[str]:
        return parameter_names(self.family, None, self.held)

    @property
    def free(self) -> int:
        return len(self.names) - len(self.held)

    def long(self, name: str) -> str:
        return self.prefix + name + self.suffix

    def lengthened(self, own: Mapping[str, float]) -> Parameters:
        return {self.long(name): value for name, value in own.items()}

    def own(self, values: Parameters) -> Parameters:
        return {name: values[self.long(name)] for name in self.names if self.long(name) in values}

    def life(self, values: Parameters) -> Family:
        return self.family(**self.own(values))

    def domains(self, data: LifeData, sketch: Sketch) -> dict[str, Domain]:
        special = domains(self.family.name, data, sketch)
        return {self.long(name): special.get(name, Domain()) for name in self.names if name not in self.held}

    def anchor(self, time: float) -> PartAnchor | None:
        anchor = anchor_for(self.family, time, None)
        return anchor and PartAnchor(self, anchor)

    def guesses(self, sketch: Sketch) -> list[Parameters]:
        """Whole sets of its own parameters that suit the sketch."""
        anchor, found = anchor_for(self.family, sketch.pivot, None), []
        for start in starts(self.family.name, sketch, self.held):
            guess = {name: value for name, value in start.items() if name in self.names} | self.held
            try:
                with np.errstate(all="ignore"):
                    if anchor and anchor.name not in guess:
                        guess[anchor.name] = anchor.value(sketch.log_hazard, guess)
            except (RelangError, ArithmeticError, ValueError):
                continue
            found.append(guess)
        return found


class PartAnchor(NamedTuple):
    part: Part
    inner: HazardAnchor

    @property
    def name(self) -> str:
        return self.part.long(self.inner.name)

    def coordinate(self, values: Parameters) -> float:
        return self.inner.coordinate(self.part.own(values))

    def value(self, x: float, values: Parameters) -> float:
        return self.inner.value(x, self.part.own(values))

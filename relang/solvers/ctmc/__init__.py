"""Continuous-time Markov chains."""

from relang.solvers.ctmc.chain import Chain
from relang.solvers.ctmc.rewards import Rewards

__all__ = ["Chain", "Rewards"]

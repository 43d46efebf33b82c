"""Every method, in the order in which it is tried."""

from __future__ import annotations

from relang.engine import enumeration, error_bounds, expectations, failure_count, time_spent
from relang.engine.analysis import Structure
from relang.engine.convolution import Convolution
from relang.engine.dynamic.dependent_groups import Namer
from relang.engine.dynamic.reduce import CountedChain, GeneralChain
from relang.engine.equivalent_units import EquivalentUnits, TruncatedChain
from relang.engine.first_passage import first_failure, with_stops
from relang.engine.first_passage.instant_repairs import InstantRepairs
from relang.engine.groups.coverage import IndependentCoverage
from relang.engine.groups.large_chains import ChainOnDemand
from relang.engine.groups.load_sharing import LoadWithoutRepair
from relang.engine.groups.pausing import NothingToPause, PausedSeries
from relang.engine.groups.ride_through import LongerLife, LookingBack, RiddenUnit
from relang.engine.groups.stock import InsensitiveStock, NoSpares
from relang.engine.method import AnyMethod, Planner
from relang.engine.missions import methods as missions
from relang.engine.pairs import methods as pairs
from relang.engine.queues.long_queue import WithoutTheChain
from relang.engine.static import module_methods
from relang.engine.timed import methods as timed
from relang.expressions.graph import Expr

METHODS: list[AnyMethod] = [
    missions.WithoutRepair(),
    missions.ChainByChain(),
    WithoutTheChain(),
    CountedChain(),
    IndependentCoverage(),
    LoadWithoutRepair(),
    NothingToPause(),
    PausedSeries(),
    LongerLife(),
    RiddenUnit(),
    LookingBack(),
    NoSpares(),
    InsensitiveStock(),
    ChainOnDemand(),
    GeneralChain(),
    timed.RegenerativeGroup(),
    timed.TestedGroup(),
    Convolution(),
    pairs.WaitingPair(),
    EquivalentUnits(),
    timed.RegenerativeWhileUp(),
    module_methods.VotingRecurrence(),
    module_methods.Complement(),
    module_methods.DecisionDiagram(),
    module_methods.GeneratingFunctions(),
    error_bounds.WholeDiagrams(),
    error_bounds.BoundingDiagrams(),
    first_failure.OwnLifetime(),
    first_failure.AvailabilityAsReliability(),
    first_failure.ProductChain(),
    InstantRepairs(),
    timed.RegenerativeFirstFailure(),
    timed.TestedFirstFailure(),
    timed.OverlappingRebuilds(),
    TruncatedChain(),
    pairs.ParallelEquations(),
    with_stops.StopsInSeries(),
    with_stops.BetweenOverhauls(),
    timed.ChainWithStops(),
    with_stops.MeanOverOneCycle(),
    timed.MeanByOneChainWithStops(),
    first_failure.MeanByOneChain(),
    timed.MeanByOneTimedChain(),
    first_failure.MeanByQuadrature(),
    time_spent.ChainRewards(),
    time_spent.Quadrature(),
    failure_count.AtMostOnce(),
    failure_count.ChainFailures(),
    failure_count.SureCycles(),
    failure_count.FrequencyIntegral(),
    expectations.OfConstant(),
    expectations.OfUnit(),
    expectations.OfChainState(),
    expectations.Shortfall(),
    expectations.ByJointTable(),
    enumeration.Enumeration(),
]
PLANNER = Planner(METHODS)


def analysed(expr: Expr, name: Namer) -> Structure:
    return Structure(expr, name, PLANNER)

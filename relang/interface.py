"""Where each public name comes from. `relang` loads this when one is first used."""

# Type checkers would otherwise take a name that is only imported here to be private.
# mypy: implicit-reexport

from relang.basics.accuracy import Trace, tracing
from relang.basics.dimensions import FIT, HOURS_IN
from relang.basics.fallback import no_simulation, precision
from relang.basics.files import output_dir
from relang.basics.parallel import workers
from relang.basics.results import Record, Table
from relang.blocks.components.basic_events import house_event, periodic_test
from relang.blocks.components.conditions import up_while
from relang.blocks.components.copies import copies, without_repair
from relang.blocks.components.costs import cost_rate, life_cycle_cost
from relang.blocks.components.demand import deficit, meets, performance
from relang.blocks.components.legion import Cohort, Legion, Maniple, cohort, cohorts, harmonic, interact, legion, rss
from relang.blocks.components.markov import MarkovChain, markov, state_count
from relang.blocks.components.safety import pfd, pfh, sil
from relang.blocks.components.unit import Unit, unit
from relang.blocks.core.block import Block
from relang.blocks.core.quantities import RandomQuantity, accumulated, distribution, frequency, mean, probability
from relang.blocks.simulation import simulate
from relang.blocks.structures.common_cause import common_cause
from relang.blocks.structures.crews import repaired_by
from relang.blocks.structures.event_trees import EventTree, Fork
from relang.blocks.structures.forks import fork, path
from relang.blocks.structures.gates import all_fail, any_fails, at_least_fail, invert, series
from relang.blocks.structures.mission import phase, phased
from relang.blocks.structures.network import Network, connected, link, max_flow, network, node
from relang.blocks.structures.outages import pausing, ride_through
from relang.blocks.structures.phase_shares import phases
from relang.blocks.structures.redundancy import kofn, parallel
from relang.blocks.structures.scheduled import scheduled
from relang.blocks.structures.standby import standby
from relang.blocks.structures.stock import stocked
from relang.decisions.allocation import allocate, redundant
from relang.decisions.maintenance import burn_in, replacement
from relang.decisions.optimum import maximise, minimise
from relang.decisions.routing import reroute, traffic
from relang.decisions.spares import part, spares
from relang.decisions.supply import depot, supply
from relang.decisions.zones import site, zones
from relang.errors import LimitError, NoMethodError, RelangError, RelangWarning
from relang.formats.any_table import read_table
from relang.formats.event_data import read_events
from relang.formats.event_trees import event_tree, node_of, sequences
from relang.formats.life_data import read_lifedata
from relang.formats.openpsa.reader import fault_tree
from relang.formats.planning_data import read_parts, read_sites
from relang.formats.warranty_data import read_warranty
from relang.inference.adequacy.goodness import goodness_of_fit
from relang.inference.confidence.proportions import proportion
from relang.inference.data import Events, LifeData, events, lifedata, progressive
from relang.inference.demonstrations import demonstration, weibayes
from relang.inference.empirical import kaplan_meier, life_table, ttt
from relang.inference.estimation import interval
from relang.inference.fitting import compare_fits, fit
from relang.inference.lives import Fit
from relang.inference.mixed.populations import PopulationFit
from relang.inference.modes import ModesFit, fit_modes, without_mode
from relang.inference.process_fits import next_failure, p_value, predict_failures
from relang.inference.processes import CompoundPowerLaw as compound_power_law
from relang.inference.processes import PowerLaw as power_law
from relang.inference.processes import count_probability, count_variance, expected_failures, intensity
from relang.inference.recurrences import mean_cumulative
from relang.inference.stress.accelerated import AcceleratedFit, acceleration, at_stress
from relang.inference.stress.step_stress import step_stress_study, step_stress_test
from relang.inference.uncertain_inputs import uncertain
from relang.inference.warranty import expected_returns
from relang.language.model import Model, load, loads
from relang.language.notebook import load_ipython_extension
from relang.language.python_bounds import confidence, uncertainty
from relang.lifetimes.base import Lifetime
from relang.lifetimes.bathtub import Bathtub as bathtub
from relang.lifetimes.beta import Beta as beta
from relang.lifetimes.bounded import triangular, uniform
from relang.lifetimes.burr import Burr12 as burr12
from relang.lifetimes.burr import LogLogistic as loglogistic
from relang.lifetimes.chacko import Chacko as chacko
from relang.lifetimes.derived import Aged as aged
from relang.lifetimes.derived import StepStress as step_stress
from relang.lifetimes.derived import degradation
from relang.lifetimes.exponential import Exponential as exponential
from relang.lifetimes.exponentiated import ExponentiatedWeibull as exponentiated_weibull
from relang.lifetimes.exponentiated import GeneralizedLindley as generalized_lindley
from relang.lifetimes.fixed import Fixed as fixed
from relang.lifetimes.from_hazard import FromHazard as from_hazard
from relang.lifetimes.gamma import Erlang as erlang
from relang.lifetimes.gamma import Gamma as gamma
from relang.lifetimes.gamma import GeneralizedGamma as generalized_gamma
from relang.lifetimes.gompertz import Gompertz as gompertz
from relang.lifetimes.inverse_weibull import InverseWeibull as inverse_weibull
from relang.lifetimes.lognormal import Lognormal as lognormal
from relang.lifetimes.mixture import Mixture as mixture
from relang.lifetimes.modified_weibull import ModifiedWeibull as modified_weibull
from relang.lifetimes.normal import normal
from relang.lifetimes.weibull import Weibull as weibull
from relang.lifetimes.weibull import Weibull3 as weibull3
from relang.pictures.diagrams import diagram
from relang.pictures.export import save
from relang.pictures.plots import plot

ms, s, minute, h, d, wk, mo, yr = (HOURS_IN[name] for name in ("ms", "s", "min", "h", "d", "wk", "mo", "yr"))
second, hour, day, week, month, year = s, h, d, wk, mo, yr
min = minute
minimize, maximize = minimise, maximise

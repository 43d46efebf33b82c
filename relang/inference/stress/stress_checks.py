"""Whether an accelerated test can be fitted, whether it bears its model out, and how far that may be trusted."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from relang.basics.accuracy import warn
from relang.basics.dimensions import Array
from relang.basics.results import cell_text
from relang.errors import listing
from relang.inference.likelihood import Maximum, NoMaximum, Parameters
from relang.inference.stress.paced_lives import PacedLives, Pacing, own_parameters
from relang.inference.stress.stress_laws import FREEZING, Law, Stress

CLEARLY = 0.01  # the p-value below which a test warns
_MOST_LEVELS = 20  # with failures; more are rather a stress of each unit's own
_FAILURES_FOR_A_SHAPE = 5
_RANGES_BELOW, _RANGES_ABOVE = 3.0, 1.0  # a higher stress is the likelier to bring new ways to fail
_MOST_ACCELERATION = 1000.0
_HOTTEST_KELVINS = 600.0  # higher numbers are more likely a furnace in °C
_LEAST_INDEPENDENCE = 1e-6


def check_identified(lives: PacedLives, stresses: Sequence[Stress]) -> None:
    """The levels that have failures must fix every slope. Survivors alone only set a limit to one."""
    if not lives.failures.any():
        raise NoMaximum(
            "these data have no failure, so the likelihood has no maximum",
            "with the law's parameter held, as in activation_energy = 0.7, `confidence` still gives a bound",
        )
    names, covariates, _ = lives.pacing.holding(lives.held)
    if not names:
        return
    failing = lives.failures > 0
    advice = "test at another level, or hold a known value, as in {} = ..."
    if len(stresses) == 1 or failing.sum() == 1:
        what = "the test is" if len(stresses) == 1 else "all the failures are"
        level = cell_text(stresses[int(failing.argmax())])
        message = f"{what} at one level of stress, {level}, so `{names[0]}` has no estimate"
        raise NoMaximum(message, advice.format(names[0]), argument="data")
    for rows, where in ((covariates, "in the test"), (covariates[failing], "among the levels that have failures")):
        reaches = np.ptp(rows, axis=0)
        if not reaches.all():
            name = names[int(reaches.argmin())]
            message = f"the stress of `{name}` never changes {where}, so it has no estimate"
            raise NoMaximum(message, advice.format(name), argument="data")
        if np.linalg.matrix_rank((rows - rows[0]) / reaches, _LEAST_INDEPENDENCE) < len(names):
            message = f"the stresses change in step {where}, so their effects cannot be told apart"
            raise NoMaximum(message, advice.format(names[-1]), argument="data")


@np.errstate(all="ignore")
def p_values(lives: PacedLives, maximum: Maximum) -> tuple[float | None, float | None]:
    """Likelihood-ratio tests of the law, against a pace for each level, and of that, against a shape for each too.

    None stands for a test that the data are too few for. Each ratio is scaled down for small samples, by about what
    Bartlett's correction gives for normal ones.
    """
    failing = np.flatnonzero(lives.failures)
    if len(failing) > _MOST_LEVELS or len(lives.groups) == 1:
        return None, None
    levels = _Levels(lives, maximum)
    return levels.test_law(failing), levels.test_shape(np.flatnonzero(lives.failures >= _FAILURES_FOR_A_SHAPE))


class _Levels:
    """Freer models than the fit. A climb that stops short of their top only makes a test slower to warn."""

    def __init__(self, lives: PacedLives, maximum: Maximum) -> None:
        self._lives, self._maximum = lives, maximum
        self._log_paces = lives.pacing.log_paces(maximum.values)
        self._life = own_parameters(lives.family, maximum.values)
        # A threshold that is freed would run into the peak at some level's first failure.
        self._held = {name: self._life[name] for name in self._life if name in (*maximum.problem.held, "location")}

    def test_law(self, chosen: Array) -> float | None:
        """A level with no failure is best fitted by a pace of 0, and then adds nothing to the log-likelihood."""
        freedom = len(self._lives.groups) - 1 - len(self._lives.pacing.holding(self._lives.held).names)
        spare = 1 - (len(chosen) + 1) / self._lives.failures.sum()
        if freedom < 1 or spare <= 0:
            return None
        height, _, _ = self._summit(chosen, self._life, self._log_paces[chosen])
        return _chi_squared_tail(2 * (height - self._maximum.loglik) * spare, freedom)

    def test_shape(self, chosen: Array) -> float | None:
        shapes = len(self._life) - len(self._held) - 1
        if shapes < 1 or len(chosen) < 2:
            return None
        common, life, log_paces = self._summit(chosen, self._life, self._log_paces[chosen])
        apart = sum(self._summit(chosen[[i]], life, log_paces[[i]])[0] for i in range(len(chosen)))
        excess = 1 + 2 * np.mean(1 / self._lives.failures[chosen])
        return _chi_squared_tail(2 * (apart - common) / excess, shapes * (len(chosen) - 1))

    def _summit(self, chosen: Array, life: Parameters, log_paces: Array) -> tuple[float, Parameters, Array]:
        """The height, life and paces when each chosen level has a pace of its own, by a climb from those given."""
        names = tuple(f"pace {level}" for level in chosen[1:])
        pacing = Pacing(names, np.eye(len(chosen))[:, 1:], log_paces)
        groups = [self._lives.groups[level] for level in chosen]
        lives = PacedLives(self._lives.title, self._lives.family, groups, pacing, self._held)
        if found := lives.by_regression():
            height, values = found.loglik, found.values
        else:
            values = life | dict.fromkeys(names, 0.0)
            problem = lives.problem(values)
            summit = problem.climb(problem.point(values))
            if (height := summit.height) > -np.inf:
                values = problem.at(summit.point)
        return height, own_parameters(lives.family, values), pacing.log_paces(values)


def _chi_squared_tail(statistic: float, freedom: int) -> float | None:
    from scipy.special import chdtrc

    return float(chdtrc(freedom, max(statistic, 0.0))) if math.isfinite(statistic) else None


def warn_of_temperatures(laws: Sequence[Law], stresses: Sequence[Stress], estimates: Parameters) -> None:
    for law, tested in zip(laws, _columns(stresses, laws), strict=True):
        if law.is_thermal and tested.min() >= FREEZING and tested.max() <= _HOTTEST_KELVINS:
            warn(
                f"the temperatures {listing(f'{one:g}' for one in np.unique(tested))} are read as °C",
                f"if they are kelvins, subtract {FREEZING}",
            )
        if law.is_thermal and estimates[law.parameter] < 0:
            warn(f"`{law.parameter}` is negative, so heat lengthens life", "check which data go with which temperature")


def warn_if_far(
    laws: Sequence[Law], stresses: Sequence[Stress], asked: Stress, log_paces: Array, held: Parameters
) -> None:
    """`log_paces` are those of the tested levels beside the one that is asked for.

    The range of the levels says nothing about a law whose parameter is held.
    """
    advice = "the law may not hold so far, and no interval allows for that"
    for law, tested, (own,) in zip(laws, _columns(stresses, laws), _columns([asked], laws), strict=True):
        least, most = tested.min(), tested.max()
        low, high, place = law.straightened(np.array([least, most, own]))
        far = law.parameter not in held and not -_RANGES_BELOW <= (place - low) / (high - low) <= 1 + _RANGES_ABOVE
        if law.is_thermal and own > most + 100 and -60 < own - FREEZING <= most < FREEZING:
            far, advice = True, f"temperatures are in °C; if this one is in kelvins, write {own - FREEZING:.5g}"
        if far:
            unit, levels = " °C" * law.is_thermal, f"{least:g} to {most:g}" if least < most else f"{most:g}"
            warn(f"the stress {own:g}{unit} lies far outside those tested, {levels}{unit}", advice)
            return
    if max(log_paces.min(), -log_paces.max()) > math.log(_MOST_ACCELERATION):
        warn(
            f"the stress {cell_text(asked)} lies far outside those tested: life there differs from that at every "
            f"level by a factor of more than {_MOST_ACCELERATION:,.0f}",
            advice,
        )


def _columns(stresses: Sequence[Stress], laws: Sequence[Law]) -> Array:
    return np.array(stresses).reshape(-1, len(laws)).T

import math

import numpy as np
import pytest

import relang as rl
from relang.basics.accuracy import Unasked, note
from relang.basics.estimated import Estimated
from relang.basics.fallback import fallback
from relang.decisions.search import Setting, best_of


def found(function, between, study=rl.minimise):
    with rl.tracing() as trace:
        return study(function, between), " ".join(caution.message for caution in trace.cautions)


def age_replacement(shape, planned):
    from scipy.special import gamma, gammainc

    def cost(age):
        hazard = (age / 1000) ** shape
        return (1 - (1 - planned) * math.exp(-hazard)) / (1000 * gamma(1 + 1 / shape) * gammainc(1 / shape, hazard))

    return cost


@pytest.mark.parametrize(("shape", "planned"), [(2.5, 0.2), (1.5, 0.3), (10, 0.8), (20, 0.85), (4, 1e-4)])
@pytest.mark.parametrize("between", [(10, 5000), (1e-3, 1e9), (0, 1e7)])
def test_a_dip_before_a_flat_tail_is_where_the_slope_vanishes(shape, planned, between):
    with np.errstate(all="ignore"):
        best, _ = found(age_replacement(shape, planned), between)
    assert best.at == pytest.approx(rl.replacement(rl.weibull(shape, 1000), planned, 1).time, rel=1e-6)


def test_noise_in_the_last_digits_does_not_move_a_smooth_minimum():
    best, warned = found(lambda x: (x / 700 + 700 / x) * (1 + 1e-10 * math.sin(1e9 * x)), (1, 1e5))
    assert (best.at, warned) == (pytest.approx(700, rel=1e-7), "")


@pytest.mark.parametrize(
    ("curve", "between", "at"),
    [
        (lambda x: max(3 * (x - math.pi), math.pi - x) + 1, (-100, 1e6), math.pi),
        (lambda x: min((x - 1) ** 2, 30 * (x - 8.3) ** 2 - 0.01), (0, 10), 8.3),
        (lambda x: 1 / x + (x > 7.7), (1, 20), 7.7),
        (lambda x: (x - 1.001) ** 2, (1, 2), 1.001),
        (lambda x: math.cosh(x / 3e-12 - 1), (1e-13, 1e-10), 3e-12),
        (lambda x: (x + 0.02) ** 2, (-1e4, 5), -0.02),
    ],
)
def test_kinks_jumps_and_second_dips(curve, between, at):
    assert found(curve, between)[0].at == pytest.approx(at, rel=1e-7)


def test_a_curve_that_levels_off_is_best_at_the_end():
    best, warned = found(age_replacement(1, 0.2), (10, 1e6))
    assert (best.at, "upper end" in warned) == (1e6, True)


def test_points_without_a_value_are_left_out_and_named():
    best, warned = found(lambda x: x - 2 * math.sqrt(x - 3), (0, 10))
    assert (best.at, "left out" in warned) == (pytest.approx(4), True)
    with pytest.raises(rl.RelangError, match="mtbf.*this was with x ="):
        rl.minimise(lambda x: rl.unit(mtbf=-x).mttf(), (1, 2))


def test_several_arguments():
    valley = found(lambda x, y: (1 - x) ** 2 + 100 * (y - x * x) ** 2 + 3, [(-2, 2), (-1, 5)])[0]
    assert valley.at == pytest.approx([1, 1], rel=1e-6)
    mixed = found(lambda x, n: (x - 1.5 * n) ** 2 + (n - 3.4) ** 2, [(0, 20), range(9)])[0]
    assert mixed.at == pytest.approx([4.5, 3])


def test_many_choices_are_searched_and_not_all_tried():
    tried = []
    best = found(
        lambda m, n: tried.append(m) or -((m - 617) ** 2) - abs(n - m / 10), [range(5000), range(99)], rl.maximise
    )
    assert (best[0].at, len(tried) < 2000) == ([617, 62], True)


def test_a_count_is_found_out():
    def cost(x, n):
        return (x - n - 0.25) ** 2 + 20 * n + 1e5 * rl.parallel(rl.copies(rl.unit(p=0.9), n)).unavailability()

    assert found(cost, [(0, 10), (0, 10)])[0].at == pytest.approx([4.25, 4])


def test_simulated_candidates_are_refined_only_while_they_may_be_the_best():
    costs, runs = [130, 104, 100, 101, 120, 150], []

    def simulated(values):
        if not fallback().is_allowed:
            raise rl.NoMethodError("no method")
        runs.append((values[0], share := fallback().precision))
        note("simulated", Unasked("some runs"))
        return Estimated(cost := costs[values[0]], cost * (1 - share), cost * (1 + share))

    with rl.tracing() as trace:
        assert best_of(simulated, [Setting("n", range(6))], 1) == ([2], {"value": 100, "low": 99, "high": 101})
    assert sorted(n for n, share in runs if share == 0.01) == [1, 2, 3]
    assert [caution.message for caution in trace.cautions] == ["the simulation cannot tell n = 2 from n = 3"]


@pytest.mark.slow
def test_a_simulated_measure_keeps_its_interval_or_is_refused():
    pumps = [rl.unit(life=rl.weibull(2, scale), repair=rl.lognormal(4, 0.5)) for scale in (200, 220, 250)]

    def down(crews):
        return rl.repaired_by(rl.parallel(pumps), crews).unavailability()

    with rl.precision(0.05):
        best, _ = found(down, range(1, 3))
        assert (best.at, best.low < best.value < best.high) == (2, True)
        with pytest.raises(rl.NoMethodError, match="follow its noise"):
            found(lambda crews: down(crews) + crews, range(1, 3))

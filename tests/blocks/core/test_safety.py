import math

import pytest

import relang as rl
from relang.blocks.core.safety import bands

pytestmark = pytest.mark.filterwarnings("ignore:sil judges")


@pytest.mark.parametrize(
    ("q", "level"), [(0, 4), (1e-7, 4), (9.99e-5, 4), (1e-4, 3), (1 - 0.999, 2), (1 - 0.9, 0), (0.0999, 1), (1, 0)]
)
def test_a_figure_on_a_limit_has_the_lower_band(q, level):
    assert rl.unit(q=q).sil() == level


@pytest.mark.parametrize(("rate", "level"), [(9e-9, 4), (1e-8, 3), (5e-7, 2), (9e-6, 1), (1e-5, 0)])
def test_the_bands_of_high_demand(rate, level):
    assert rl.unit(rate=rate, mttr=0).sil("high") == level


def test_sil_says_what_it_judges():
    with pytest.warns(rl.RelangWarning, match="judges the pfd alone"):
        rl.unit(q=0.01).sil()


def test_an_interval_over_two_bands_gives_the_lower():
    with pytest.warns(rl.RelangWarning, match="SIL 2 to 3"):
        assert bands(9e-4, 1.1e-3, "low") == (2, 3)


def test_a_share_that_is_never_tested_needs_a_mission():
    valve = rl.unit(rate=1e-6, test_interval=rl.yr, test_coverage=0.9)
    with pytest.warns(rl.RelangWarning, match=r"missed by proof tests.*pfd\(b, t = "):
        assert valve.pfd() == 1
    with pytest.raises(rl.RelangError, match="no long-run pfh"):
        valve.sil("high")
    assert valve.pfd(rl.yr) == pytest.approx(1 + math.expm1(-1e-6 * rl.yr) / (1e-6 * rl.yr))
    assert valve.pfh(t=[0, rl.yr]) == pytest.approx([1e-6, -math.expm1(-1e-6 * rl.yr) / rl.yr])
    assert (valve.sil(t=rl.yr), valve.sil(t=30 * rl.yr)) == (2, 1)


def test_bad_arguments_are_named():
    block = rl.unit(rate=1e-6, mttr=8)
    with pytest.raises(rl.RelangError, match="`trip`"):
        block.pfh(rl.yr)
    with pytest.raises(rl.RelangError, match="`demand`"):
        block.sil("medium")


@pytest.mark.slow
def test_a_simulated_level_that_is_in_doubt_decides_no_assertion():
    pair = rl.standby(rl.copies(rl.unit(life=rl.weibull(2, 130), repair=rl.uniform(30, 40)), 2), dormancy=0.5)
    with rl.precision(0.05), rl.tracing() as trace:
        factor = (0.1 - (figure := pair.pfd())) / (1 - figure)
    assert trace.accuracy == "simulated"
    block = rl.series(pair, rl.unit(q=factor))
    with rl.precision(0.05), rl.tracing() as trace:
        assert block.sil() == 0
    assert trace.bounds == (0, 1)


def test_a_fixed_probability_does_not_pass_for_a_frequency_of_0_unsaid():
    with pytest.warns(rl.RelangWarning, match="no frequency"):
        assert rl.pfh(rl.unit(q=0.5)) == 0

"""Several fixed rebuilds at once, against the method for one, a series in the load, and simulation."""

import pytest
from pytest import approx

import relang as rl
from relang.engine.timed.fixed_rebuilds import FixedRebuilds
from relang.errors import NoMethodError


def array(count, spares, mttf, rebuild):
    return rl.kofn(count - spares, rl.copies(rl.unit(mttf=mttf, repair=rl.fixed(rebuild)), count))


@pytest.mark.parametrize("mttf", [2e5, 300])
def test_one_spare_as_a_regenerative_process(mttf):
    lattices, regenerative = FixedRebuilds(8, 1, 1 / mttf, 24), array(8, 1, mttf, 24)
    times = [1e-3, 24, 30, 48, 60, 100, 1000]
    assert lattices.mttf() == approx(regenerative.mttf(), rel=1e-8)
    assert lattices.unreliability(times) == approx(regenerative.unreliability(times), rel=1e-8, abs=0)
    assert lattices.hazard(times) == approx(regenerative.hazard(times), rel=1e-8, abs=0)


@pytest.mark.parametrize(("count", "spares"), [(6, 2), (14, 4), (18, 6)])
def test_reliable_disks_are_lost_as_often_as_they_would_be_down(count, spares):
    """Which needs only the means. The two differ by losses that follow a loss, a share of the order of the load."""
    code = array(count, spares, 1e11, 48)
    with rl.tracing() as trace:
        assert code.mttf() == approx(code.mtbf(), rel=1e-8)
    assert "lattices" in trace.method
    assert code.unreliability(8760) == approx((8760 - 48 * spares / (spares + 1)) / code.mtbf(), rel=1e-7, abs=0)


def test_too_heavy_a_load_is_refused():
    with pytest.raises(NoMethodError):
        FixedRebuilds(40, 30, 1.0, 24)


@pytest.mark.slow
def test_a_heavy_load_against_simulation():
    code = array(6, 2, 200, 24)
    for measure, *times in [("mttf",), ("unreliability", 40), ("unreliability", 500)]:
        estimate = rl.simulate(code, measure, *times, seed=1, precision=0.005)
        assert abs(getattr(code, measure)(*times) - estimate.value) < estimate.high - estimate.low

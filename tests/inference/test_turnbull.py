import numpy as np
import pytest

import relang as rl
from relang.inference import turnbull as solver
from relang.inference.data import LifeData
from relang.inference.empirical import _turnbull_table


def inspected(seed: int, n: int, exact: float = 0.0, late: float = 0.0) -> LifeData:
    """Each unit has its own inspections, on whole hours so that many ends are shared."""
    generator = np.random.default_rng(seed)
    entered = np.where(generator.random(n) < late, generator.integers(0, 12, n), 0.0)
    lives = 20 * ((entered / 20) ** 1.5 + generator.standard_exponential(n)) ** (1 / 1.5)
    visits = entered[:, None] + np.cumsum(generator.integers(1, 14, (n, 4)), axis=1)
    low = np.where(visits < lives[:, None], visits, entered[:, None]).max(axis=1)
    high = np.where(visits >= lives[:, None], visits, np.inf).min(axis=1)
    timed = generator.random(n) < exact
    return LifeData(np.where(timed, lives, low), np.where(timed, lives, high), np.ones(n), entered)


@pytest.mark.parametrize("seed", range(8))
def test_no_distribution_is_likelier(seed: int) -> None:
    """Against Turnbull's own iteration, on points between all the ends, with no use of innermost intervals."""
    data = inspected(seed, 40, exact=0.2 * (seed % 2), late=0.4 * (seed % 4 > 1))
    ends = np.unique([data.entered, data.low, np.where(data.surviving, 0, data.high)])
    points = np.concatenate([ends, (ends[1:] + ends[:-1]) / 2, [1e9]])
    low, high = data.low[:, None], data.high[:, None]
    within, seen = ((points > low) | (points == high)) & (points <= high), points > data.entered[:, None]
    masses = np.full(len(points), 1 / len(points))
    for _ in range(1500):
        masses *= (1 / (within @ masses)) @ within + (1 / (seen @ masses)) @ ~seen
        masses /= masses.sum()
    table = rl.kaplan_meier(data)
    ours = np.zeros(len(points))
    ours[np.searchsorted(ends, table.time)] = -np.diff(table.reliability, prepend=1)
    ours[-1] = table.reliability[-1]
    plain, best = (np.log(within @ p / (seen @ p)).sum() for p in (masses, ours))
    assert plain - 1e-9 <= best < plain + 0.01
    assert table.failures.sum() == pytest.approx((~data.surviving).sum(), abs=1e-6) or not table.reliability[-1]


def test_on_exact_times_it_is_kaplan_meier_with_greenwoods_interval() -> None:
    data = rl.lifedata({3: 2, 5: 1, 8: 3, 9: 1, 14: 1}, {3: 1, 8: 2, 11: 1}, entered=[0, 0, 3, 9, 0, 0, 5, 2])
    plain, general = rl.kaplan_meier(data, 0.9), _turnbull_table(data, 0.9)
    for name in plain.to_dict():
        assert general[name] == pytest.approx(plain[name], rel=1e-9, nan_ok=True)


def test_one_inspection_each_gives_the_pooled_shares() -> None:
    table = rl.kaplan_meier(
        rl.lifedata(survivors={1: 9, 2: 5, 3: 7, 4: 2}, intervals=[[0, 1, 1], [0, 2, 5], [0, 3, 3], [0, 4, 8]])
    )
    assert (table.start.tolist(), table.time.tolist()) == ([0, 1, 3], [1, 2, 4])
    assert table.reliability == pytest.approx([0.9, 0.6, 0.2], rel=1e-9)


def test_small_shares_among_huge_counts_keep_their_digits() -> None:
    table = rl.kaplan_meier(rl.lifedata(survivors={3: 1e12}, intervals=[[0, 1, 1], [1, 2, 3], [0, 2, 4]]))
    assert table.failures == pytest.approx([2, 6], rel=1e-8)


def test_the_shortcuts_for_many_steps_change_little(monkeypatch: pytest.MonkeyPatch) -> None:
    data = inspected(1, 400, exact=0.5, late=0.2)
    monkeypatch.setattr(solver, "_MOST_DIRECT", 1000)
    direct = rl.kaplan_meier(data)
    monkeypatch.setattr(solver, "_MOST_DIRECT", 10)
    monkeypatch.setattr(solver, "_MOST_INVERTED", 10)
    with pytest.warns(rl.RelangWarning, match="interpolated"):
        quick = rl.kaplan_meier(data)
    assert quick.reliability == pytest.approx(direct.reliability, rel=1e-8)
    assert quick.low == pytest.approx(direct.low, abs=1e-3, nan_ok=True)


def test_an_estimate_that_has_not_settled_is_refused(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(solver, "_MOST_STEPS", 1)
    with pytest.raises(rl.RelangError, match="does not settle"):
        rl.kaplan_meier(inspected(0, 100))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (rl.lifedata([5, 200], [500], entered=[0, 10, 10]), "failed by the age 5, but others"),
        (rl.lifedata([5, 200], [500], entered=[0, 5, 5]), "failed by the age 5, but others"),
        (rl.lifedata([], [40], [[0, 5], [15, 20], [20, 30]], entered=[10, 0, 10, 10]), "failed by the age 5"),
        (rl.lifedata([5, 200], [7, 500], entered=[0, 10, 0, 10]), "between the ages 7 and 10"),
        (rl.lifedata([600, 700], [800], entered=[500] * 3), "before the age 500"),
    ],
)
def test_what_late_entry_leaves_unknown_is_said(data, words):
    with pytest.warns(rl.RelangWarning, match=words) as said:
        table = rl.kaplan_meier(data)
    assert len(said) == 1
    assert np.isnan(table["high"][table["reliability"] == 0]).all()

import numpy as np
import pytest

import relang as rl
from relang.inference.ranking import ranks
from relang.inference.ranking.papers import LINES, PAPERS, paper_of
from relang.inference.ranking.ranks import plotting_positions
from relang.lifetimes import Family


def test_johnsons_ranks_unit_by_unit() -> None:
    failures, survivors = [3, 3, 5, 8, 8, 8, 13], [1, 3, 6, 8, 8, 20]
    units = sorted([(t, False) for t in failures] + [(t, True) for t in survivors])
    n, rank, shares = len(units), 0.0, []
    for place, (_, survived) in enumerate(units):
        if not survived:
            rank += (n + 1 - rank) / (n - place + 1)
            shares.append((rank - 0.3) / (n + 0.4))
    points = plotting_positions(rl.lifedata(failures, survivors))
    assert points.times.tolist() == failures
    assert points.shares == pytest.approx(shares, rel=1e-13)


def test_runs_of_tied_failures_sum_as_the_failures_do(monkeypatch: pytest.MonkeyPatch) -> None:
    data = rl.lifedata({1: 3, 2: 30_000, 5: 1, 7: 50_000}, {1.5: 1e6, 6: 100})
    runs = plotting_positions(data)
    monkeypatch.setattr(ranks, "_MOST_SINGLY", 10**6)
    singly = plotting_positions(data)
    assert len(runs.times) < 3000 < len(singly.times)
    for power in (0, 1, 2):
        ours, plain = (p.weights @ (p.times * PAPERS["weibull"].up(p.shares) ** power) for p in (runs, singly))
        assert ours == pytest.approx(plain, rel=1e-9)


def test_inspections_are_drawn_at_their_ends() -> None:
    points = plotting_positions(rl.lifedata(intervals=[[0, 1, 2], [1, 2, 3], [2, 3, 5]]))
    assert points.times.tolist() == [1, 2]
    assert points.shares == pytest.approx([0.2, 0.5])
    assert not len(plotting_positions(rl.lifedata(survivors=[5])).times)


@pytest.mark.parametrize(
    "life",
    [
        rl.exponential(0.1),
        rl.weibull(2, 9),
        rl.weibull3(2, 9, 3),
        rl.lognormal(2, 0.5),
        rl.loglogistic(3, 9),
        rl.inverse_weibull(2, 9),
    ],
)
def test_a_family_is_straight_on_its_paper(life: Family) -> None:
    paper, times = paper_of(life), np.array([4.0, 7, 12, 20])
    assert paper
    shares = -np.expm1(-life.H(times))
    centre, spread = (part.to_line(getattr(life, part.name)) if part else 0 for part in LINES[life.name])
    assert paper.time(centre + spread * paper.up(shares)) == pytest.approx(times)
    assert paper.share((paper.across(times) - centre) / spread) == pytest.approx(shares)

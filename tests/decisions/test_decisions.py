import heapq
import itertools
import math
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import relang as rl
from relang.solvers.optimise.pareto import undominated
from relang.solvers.optimise.zoning import Region
from tests.oracles import close


@pytest.mark.parametrize("seed", range(15))
def test_allocation_agrees_with_exhaustive_search(seed):
    rng = np.random.default_rng(seed)

    def types():
        return [rl.unit(mttf=rng.uniform(2, 9), cost=rng.uniform(1, 3), weight=rng.integers(1, 5)) for _ in range(2)]

    stages = [rl.redundant(types(), most=3, k=1 + (n == seed % 4), mix=seed % 2 == 0) for n in range(3)]
    figures = [np.array([(b.reliability(1), b.total("cost"), b.total("weight")) for b in stage]) for stage in stages]
    value, cost, weight = np.array(
        [(a[0] * b[0] * c[0], *(a + b + c)[1:]) for a, b, c in itertools.product(*figures)]
    ).T
    budget, load, target = np.median(cost), np.quantile(weight, 0.6), np.quantile(value, 0.8)
    best = rl.allocate(stages, t=1, cost=budget, weight=load)
    assert best.value == close(value[(cost <= budget) & (weight <= load)].max()) == best.system.reliability(1)
    assert best.frontier.value == close(
        [value[(cost <= c + 1e-9) & (weight <= load)].max() for c in best.frontier.cost]
    )
    assert rl.allocate(stages, t=1, target=target).cost == close(cost[value >= target * (1 - 1e-12)].min())
    with pytest.raises(rl.RelangError, match=f"cheapest design costs {cost.min():g}"):
        rl.allocate(stages, t=1, cost=1)
    with pytest.raises(rl.RelangError, match=f"the best is {value.max():.4f}"[:-1]):
        rl.allocate(stages, t=1, target=1)


@pytest.mark.parametrize("whole", [True, False])
def test_dominance_among_many_cohorts(whole):
    cohorts = np.random.default_rng(0).uniform(0, 30, (3, 6000))
    cohorts[1:] = cohorts[1:].round() if whole else cohorts[1:]
    cohorts[0] = np.round(cohorts[0] / 5 + cohorts[1] + cohorts[2])
    gains = np.unique(cohorts * [[1], [-1], [-1]], axis=1).T
    expected = sorted(tuple(abs(one)) for one in gains if (gains >= one).all(axis=1).sum() == 1)
    assert sorted(map(tuple, cohorts[:, undominated(cohorts)].T)) == expected


@pytest.mark.parametrize("seed", range(25))
def test_spares_agree_with_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    demands, prices = rng.uniform(0.05, 2, 4), (10 ** rng.uniform(0, 2, 4)).round(2)
    parts = [
        rl.part(str(i), 100 / demand, 1, price) for i, (demand, price) in enumerate(zip(demands, prices, strict=True))
    ]
    stocks = np.indices([16] * 4).reshape(4, -1).T
    protection, cost = (
        stats.poisson.cdf(np.arange(16)[:, None], demands)[stocks, np.arange(4)].prod(axis=1),
        stocks @ prices,
    )
    target, budget = rng.uniform(0.3, 0.999), rng.uniform(0, 3) * prices.sum()
    plan = rl.spares(parts, 100, target=target)
    assert plan.cost == close(cost[protection >= target].min())
    assert plan.availability == close(
        integrate.quad(lambda s: stats.poisson.cdf(plan.stock.spares, demands * s).prod(), 0, 1)[0]
    )
    assert plan.frontier.protection == close([protection[cost <= c + 1e-9].max() for c in plan.frontier.cost])
    bought = rl.spares(parts, 100, budget=budget, policy="on_request")
    assert bought.availability == bought.protection == close(protection[cost <= budget].max())


def test_spares_at_the_edges():
    parts = [rl.part("free", 10, 1, 0), rl.part("dear", 100, 1, 5), rl.part("absent", 10, 0, 1)]
    assert rl.spares(parts, 10, budget=0).protection == close(math.exp(-0.1))
    assert rl.spares(parts, 10, target=0).cost == 0
    assert rl.spares(parts, 10, budget=1e9).protection == close(1)
    with pytest.raises(rl.RelangError, match="the best is 0.99532"):
        rl.spares(parts, 10, target=0.9999, budget=7)


def test_parts_lists():
    Path("parts.csv").write_text(
        "Stückliste\nPart No;Name;Failure rate (FIT);Qty;Unit price\nA-1;fan;2.500,0;3;12,50 €\nA-1;fan;2500;1;12,5\n",
        encoding="cp1252",
    )
    assert rl.spares(rl.read_parts("parts.csv"), 4e5, budget=25).stock[0].to_dict() == {
        "name": "A-1", "count": 4, "demand": close(4), "spares": 2, "cost": 25, "protection": close(13 * math.exp(-4))
    }  # fmt: skip


def simulated_backorders(lead, parent, rates, stock, horizon):
    """Orders are filled first come first served, so the n-th order at a store gets the n-th part to be there."""
    rng = np.random.default_rng(1)
    failures = {site: np.sort(rng.uniform(0, horizon, rng.poisson(rate * horizon))) for site, rate in rates.items()}

    def under(store):
        return [site for site in rates if store in (site, parent[site], parent.get(parent[site]))]

    filled = {}
    for store in lead:
        orders = list(heapq.merge(*(failures[site] for site in under(store))))
        arrivals = [0] * stock[store] + [
            (filled[parent[store]][t] if store in parent else t) + lead[store] for t in orders
        ]
        filled[store] = {t: max(t, arrival) for t, arrival in zip(orders, arrivals, strict=False)}
    return [sum(done - t for t, done in filled[site].items()) / horizon for site in rates]


@pytest.mark.filterwarnings("ignore:approximate")
def test_supply_agrees_with_a_simulation_and_no_move_betters_it():
    lead, parent = (
        {"hub": 30, "region": 10, "a": 2, "b": 3, "c": 5},
        {"region": "hub", "a": "region", "b": "region", "c": "hub"},
    )
    counts = {"a": 6, "b": 4, "c": 5}
    depots = [
        rl.depot(
            name,
            parent.get(name),
            lead_time=time,
            parts=[rl.part("x", 100, counts[name])] * 1 if name in counts else [],
        )
        for name, time in lead.items()
    ]
    plan = rl.supply(depots, budget=8)
    stock, rates = (
        dict(zip(plan.stock.depot, plan.stock.spares, strict=True)),
        {site: n / 100 for site, n in counts.items()},
    )
    simulated = simulated_backorders(lead, parent, rates, stock, 4e5)
    assert plan.cost == sum(stock.values()) == 8
    assert plan.sites.backorders == close(simulated, 0.08)
    assert rl.supply(depots, target=plan.availability).cost == 8
    for giver, taker in itertools.permutations(lead, 2):
        if stock[giver]:
            moved = stock | {giver: stock[giver] - 1, taker: stock[taker] + 1}
            assert sum(simulated_backorders(lead, parent, rates, moved, 6e4)) > 0.9 * sum(simulated)


@pytest.mark.filterwarnings("ignore:approximate")
@pytest.mark.parametrize("seed", range(5))
def test_supply_agrees_with_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    rates, prices, owed = rng.uniform(0.01, 0.05, 2), rng.integers(1, 4, 2), np.arange(80)

    def log_availability(rate, hub, *sites):
        waiting = np.maximum(owed - hub, 0)
        chances = stats.poisson.pmf(owed, 3 * rate * 20)
        mean, variance, total = chances @ waiting, chances @ waiting**2 - (chances @ waiting) ** 2, 0
        for share, held in zip((1 / 3, 2 / 3), sites, strict=True):
            m = 3 * share * rate * 4 + share * mean
            v = 3 * share * rate * 4 + share * (1 - share) * mean + share**2 * variance + 1e-8
            total += (
                30
                * share
                * math.log1p(
                    -stats.nbinom.pmf(owed, m * m / (v - m), m / v) @ np.maximum(owed - held, 0) / (30 * share)
                )
            )
        return total

    best = [
        [max(log_availability(rate, h, a, n - h - a) for h in range(n + 1) for a in range(n - h + 1)) for n in range(9)]
        for rate in rates
    ]
    expected = max(best[0][m] + best[1][n] for m in range(9) for n in range(9) if prices @ [m, n] <= 8)
    sites = [
        rl.depot(f"s{k}", "hub", lead_time=4, parts=[rl.part(str(i), 10 / rates[i], 10 * k, prices[i]) for i in (0, 1)])
        for k in (1, 2)
    ]
    assert rl.supply([rl.depot("hub", lead_time=20), sites], budget=8).availability == close(
        math.exp(expected / 2), 1e-6
    )


@pytest.mark.parametrize("seed", range(5))
def test_maintenance_agrees_with_a_fine_grid(seed):
    rng = np.random.default_rng(seed)
    life, ages = (
        rl.series(rl.weibull(rng.uniform(0.3, 0.7), 3000), rl.weibull(rng.uniform(2.5, 5), 100)),
        np.linspace(0, 300, 300_001),
    )
    survival = life.reliability(ages)
    costs = (1 + 4 * (1 - survival[1:])) / integrate.cumulative_trapezoid(survival, ages)
    policy, burnt = rl.replacement(life, 1, 5), rl.burn_in(life, 2)
    assert (policy.time, policy.value) == (pytest.approx(ages[costs.argmin() + 1], abs=0.01), close(costs.min(), 1e-6))
    assert burnt.value == close((survival[2000:200_000] / survival[:198_000]).max(), 1e-8)


def test_doing_nothing_is_said():
    assert (rl.burn_in(rl.weibull(2, 9), 1).time, rl.burn_in(rl.exponential(1), 1).advice[:10]) == (0, "do nothing")
    assert rl.burn_in(rl.weibull(0.5, 9), 1).time == math.inf
    assert rl.replacement(rl.weibull(3, 9), 5, 4).advice.startswith("do nothing")
    assert rl.replacement(rl.fixed(10), 1, 5).value == close(0.1)


@pytest.mark.parametrize("seed", range(10))
def test_rerouting_agrees_with_a_program_over_all_paths(seed):
    rng = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(6, 4, 0.4, seed=seed)
    blocks = {frozenset(edge): rl.unit(p=0.9, capacity=rng.integers(1, 9)) for edge in graph.edges}
    demands = [(*rng.choice(6, 2, replace=False).tolist(), rng.uniform(1, 12)) for _ in range(5)]
    cut = next(edge for edge in blocks if nx.is_connected(nx.restricted_view(graph, [], [tuple(edge)])))
    found = rl.reroute(
        rl.network([rl.link(*edge, block) for edge, block in blocks.items()]),
        [rl.traffic(*d) for d in demands],
        [blocks[cut]],
    )
    paths = [
        (n, {*map(frozenset, nx.utils.pairwise(p))})
        for n, (a, b, _) in enumerate(demands)
        for p in nx.all_simple_paths(graph, a, b)
    ]
    shares = np.array([[(n == pair) / demands[pair][2] for n, _ in paths] + [0] for pair in range(5)])
    rows = [[edge in used for _, used in paths] + [0] for edge in blocks] + [
        *shares,
        *(np.eye(len(paths) + 1)[-1] - shares),
    ]
    room = [block.capacity * (edge != cut) for edge, block in blocks.items()] + [1] * 5 + [0] * 5
    for goal, ours in [
        ([0] * len(paths) + [-1], -found.worst_share),
        ([-1] * len(paths) + [0], -found.carried),
        ([len(u) for _, u in paths] + [0], found.loads.load.sum()),
    ]:
        best = optimize.linprog(goal, rows, room).fun
        assert ours == close(best, 1e-6)
        rows, room = [*rows, goal], [*room, best + 1e-10]
    assert found.routes.carried.sum() == close(found.carried, 1e-6)
    assert (found.loads.load <= found.loads.capacity + 1e-6).all()


def test_rerouting_with_nodes_and_pairs_cut_off():
    duct, hub = rl.unit(p=0.9), rl.unit(p=0.9, capacity=6)
    net = rl.network(
        rl.link("a", "b", rl.unit(p=1)),
        rl.link("b", "c", rl.unit(p=1)),
        rl.link("c", "d", rl.series(duct, rl.unit(p=1))),
        rl.node("b", hub),
    )
    with pytest.warns(rl.RelangWarning, match="5 from a to d"):
        found = rl.reroute(net, [rl.traffic("a", "c", 10), rl.traffic("a", "d", 5)], failed=[duct])
    assert (found.carried, found.lost, found.worst_share) == close((6, 9, 0.6))
    assert found.routes.path.tolist() == [["a", "b", "c"], []]


def plain_staff(rate, travel, service, response):
    if travel >= response:
        return math.inf
    job = service + 2 * travel
    for c in itertools.count(math.floor(load := rate * job) + 1):
        last = load**c / math.factorial(c) * c / (c - load)
        if last / (last + sum(load**k / math.factorial(k) for k in range(c))) * job / (c - load) + travel <= response:
            return c
    return None


@pytest.mark.parametrize("seed", range(6))
def test_zones_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    points, rates = rng.uniform(0, 150, (6, 2)), rng.uniform(0.02, 0.6, 6)
    travel = np.linalg.norm(points[:, None] - points, axis=2) / 60
    staff = {
        (centre, zone): plain_staff(rates[list(zone)].sum(), np.average(travel[centre, list(zone)], weights=rates[list(zone)]), 1, 1.2)
        for size in range(1, 7) for zone in itertools.combinations(range(6), size) for centre in zone
    }  # fmt: skip
    plans = (plan for plan in itertools.product(range(6), repeat=6) if all(plan[centre] == centre for centre in plan))
    fewest = min(
        sum(staff[centre, tuple(i for i in range(6) if plan[i] == centre)] for centre in set(plan)) for plan in plans
    )
    found = rl.zones([rl.site(str(i), *points[i], rates[i]) for i in range(6)], 60, 1, 1.2)
    assert (found.staff, found.optimal) == (fewest, True)
    assert (found.centres.response <= 1.2).all()


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
def test_annealing_finds_the_optimum_of_small_regions(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 300, (12, 2))
    region = Region(rng.uniform(0.01, 0.3, 12), np.linalg.norm(points[:, None] - points, axis=2) / 60, 2, 2)
    good, best = (
        sum(region.staffing(zone).staff for zone in plan) for plan in (region.good_partition(), region.best_partition())
    )
    assert region.lower_bound() <= best == good

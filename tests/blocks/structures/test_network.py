import networkx as nx
import numpy as np
import pytest

import relang as rl
from relang.solvers.networks.frontier import Connectivity
from relang.solvers.networks.ordering import Edge
from tests.oracles import close, independent_units, states

pytestmark = pytest.mark.filterwarnings("ignore:no path")


def random_network(rng, units, directed):
    """A network whose links share the units, and the graph of what works in a state."""
    size = int(rng.integers(4, 7))
    pairs = [(i, int(rng.integers(i))) for i in range(1, size)] + [
        tuple(rng.choice(size, 2, replace=False).tolist()) for _ in range(5)
    ]
    failing = {
        int(vertex): int(rng.integers(len(units))) for vertex in rng.choice(size, rng.integers(3), replace=False)
    }
    links = [(a, b, place % len(units), directed and rng.random() < 0.6) for place, (b, a) in enumerate(pairs)]
    net = rl.network(
        [rl.link(a, b, units[u], one_way) for a, b, u, one_way in links],
        [rl.node(v, units[u]) for v, u in failing.items()],
    )

    def working(state):
        graph = nx.DiGraph()
        for vertex in range(size):
            capacity = units[failing[vertex]].capacity * state[failing[vertex]] if vertex in failing else 1000
            graph.add_edge(("in", vertex), ("out", vertex), capacity=capacity)
        for a, b, u, one_way in links:
            for tail, head in [(a, b), (b, a)][: 2 - one_way]:
                before = graph.get_edge_data(("out", tail), ("in", head), {"capacity": 0})["capacity"]
                graph.add_edge(("out", tail), ("in", head), capacity=before + units[u].capacity * state[u])
        graph.remove_edges_from([edge for edge in graph.edges if not graph.edges[edge]["capacity"]])
        return graph

    return net, size, working


@pytest.mark.parametrize("seed", range(60))
def test_connectivity_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    chances = [(p, 1 - p) for p in rng.uniform(0.3, 0.95, 7 + seed % 3)]
    net, size, working = random_network(rng, [rl.unit(p=p, capacity=1) for p, _ in chances], seed % 2 == 1)
    terminals = [0, *rng.choice(range(1, size), rng.integers(1, size), replace=False).tolist()]
    expected = sum(
        p
        for state, p in states(chances)
        if nx.descendants(working(state), ("in", 0)) >= {("out", t) for t in terminals}
    )
    assert rl.connected(net, *terminals).reliability() == close(expected)


@pytest.mark.parametrize("seed", range(100))
def test_the_frontier_search_is_right_in_every_state(seed):
    rng = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(9, 4, 0.5, seed=seed)
    edges = [Edge(*rng.permutation(pair).tolist(), bool(seed % 2 and rng.random() < 0.4)) for pair in graph.edges]
    terminals = rng.choice(9, rng.integers(2, 10), replace=False).tolist()[: 2 + seed % 8]
    failing = [vertex for vertex in range(9) if vertex not in terminals and rng.random() < 0.5]
    up = rng.random((len(edges) + len(failing), 60)) < 0.7
    found = Connectivity(tuple(edges), tuple(failing), tuple(terminals))(*up)
    for state, joined in zip(up.T, found, strict=True):
        working = nx.DiGraph(
            pair
            for (a, b, one_way), on in zip(edges, state, strict=False)
            if on
            for pair in [(a, b), (b, a)][: 2 - one_way]
        )
        working.add_nodes_from(terminals)
        working.remove_nodes_from(vertex for vertex, on in zip(failing, state[len(edges) :], strict=True) if not on)
        assert joined == nx.descendants(working, terminals[0]).issuperset(terminals[1:])


@pytest.mark.parametrize("seed", range(20))
def test_flows_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    net, size, working = random_network(
        rng, [rl.unit(p=0.8, capacity=int(c)) for c in rng.integers(1, 5, 7)], seed % 2 == 1
    )
    expected = np.zeros(100)
    for state, p in states([(0.8, 0.2)] * 7):
        expected[int(nx.maximum_flow_value(working(state), ("in", 0), ("out", size - 1)))] += p
    table = rl.max_flow(net, 0, size - 1).performance().distribution()
    assert table.value.tolist() == np.flatnonzero(expected).tolist()
    assert table.probability == close(expected[expected > 0])


@pytest.mark.parametrize("seed", range(8))
def test_repaired_networks_have_every_measure(seed):
    rng = np.random.default_rng(seed)
    rates = rng.uniform(0.3, 2, (6, 2)).tolist()
    net, size, working = random_network(
        rng, [rl.unit(rate=a, repair_rate=b, capacity=1) for a, b in rates], seed % 2 == 1
    )
    plain = independent_units(rates, lambda state: nx.has_path(working(state), ("in", 0), ("out", size - 1)))
    plain.assert_matches(rl.connected(net, 0, size - 1))
    plain.assert_matches(rl.max_flow(net, 0, size - 1))


def test_a_spur_still_takes_up_the_crew():
    a, b = rl.copies(rl.unit(rate=1, repair_rate=2), 2)
    block = rl.repaired_by(rl.connected(rl.network(rl.link(0, 1, a), rl.link(1, 2, b)), 0, 1))
    assert block.unavailability() == close(0.4)


def test_a_networkx_graph():
    grid = rl.network(nx.grid_2d_graph(3, 6), block=rl.unit(p=0.5))
    assert rl.connected(grid, (0, 0), (2, 5)).reliability() == close(0.12639118731022)
    one_way = nx.DiGraph([("a", "b", {"p": 0.9}), ("b", "a", {"block": rl.unit(p=0.5)})])
    assert rl.connected(rl.network(one_way), "b", "a").reliability() == 0.5


def test_unknown_nodes_and_missing_paths(run):
    net = 'net = network(link("north", "b", unit(p = 1)), link("c", "d", unit(p = 1)))\n'
    assert "did you mean `north`" in run(net + 'connected(net, "norht", "b")').said("error")[0]["hint"]
    ran = run(net + 'reliability(connected(net, "north", "d"))')
    assert ran.values == [0]
    assert "from north to d" in ran.said("warning")[0]["message"]

"""State diagrams and networks."""

from __future__ import annotations

import cmath
from collections import Counter
from collections.abc import Sequence

import numpy as np

from relang.basics.text import format_number
from relang.blocks.components.markov import MarkovChain
from relang.blocks.core.block import Block
from relang.blocks.structures.network import Shape
from relang.errors import LimitError
from relang.limits import MOST_DRAWN_NODES, MOST_DRAWN_STATES
from relang.pictures.picture import shortened
from relang.pictures.scene import DOWN, FAINT, GATE, UP, Scene, text_width

Arc = tuple[int, int, str, bool]  # its ends, its label, and whether it is directed


def _draw(scene: Scene, places: Sequence[complex], names: list[str], fills: list[str], arcs: Sequence[Arc]) -> None:
    halves = [text_width(name) / 2 + 9 for name in names]
    between, drawn = Counter(frozenset(arc[:2]) for arc in arcs), Counter[frozenset[int]]()
    for a, b, label, directed in arcs:
        pair, steps = frozenset((a, b)), np.linspace(0, 1, 61)
        across = (places[max(a, b)] - places[min(a, b)]) * 1j
        bend = (drawn[pair] - (between[pair] - 1) / 2) * 110 * across / (abs(across) or 1)
        drawn[pair] += 1
        curve = places[a] + (places[b] - places[a]) * steps + bend * steps * (1 - steps)
        for end in (a, b):
            curve = curve[(abs((curve - places[end]).real) > halves[end] - 1) | (abs((curve - places[end]).imag) > 14)]
        if len(curve) > 2:
            scene.line(*((z.real, z.imag) for z in curve[np.linspace(0, len(curve) - 1, 9).astype(int)]))
            if directed:
                scene.arrowhead(curve[-3], curve[-1])
            side = (bend or -across) / abs(bend or across)
            spot = curve[len(curve) // 2] + side * (9 + abs(side.real) * text_width(label, 11) / 2)
            scene.words(spot.real, spot.imag, label, 11, FAINT)
    for place, name, half, fill in zip(places, names, halves, fills, strict=True):
        scene.box(place.real - half, place.imag - 15, 2 * half, 30, fill)
        scene.words(place.real, place.imag, name)


def state_diagram(scene: Scene, block: MarkovChain) -> None:
    space, chain = block.process, block.process.chain
    if chain.size > MOST_DRAWN_STATES:
        raise LimitError(
            f"a state diagram shows at most {MOST_DRAWN_STATES} states, not {chain.size:,}", "draw a smaller size"
        )
    names = [shortened(space.show(space.columns, state), 36) for state in range(chain.size)]
    up = space.values(block.definitions["up"]) if "up" in block.definitions else np.ones(chain.size)
    radius = max(max(map(text_width, names)) + 110, 150) * max(chain.size, 4) / 6
    places = [-radius * cmath.exp(2j * cmath.pi * state / chain.size) for state in range(chain.size)]
    pairs = sorted(set(zip(chain.sources.tolist(), chain.targets.tolist(), strict=True)))
    totals = [chain.rates[(chain.sources == a) & (chain.targets == b)].sum() for a, b in pairs]
    arcs = [(a, b, format_number(float(f"{rate:.3g}")), True) for (a, b), rate in zip(pairs, totals, strict=True)]
    _draw(scene, [complex(z.real, 0.7 * z.imag) for z in places], names, [UP if one else DOWN for one in up], arcs)


def network_diagram(scene: Scene, shape: Shape, blocks: Sequence[Block], terminals: Sequence[int] = ()) -> None:
    import networkx as nx

    if (size := len(shape.names)) > MOST_DRAWN_NODES:
        raise LimitError(f"a network diagram shows at most {MOST_DRAWN_NODES} nodes, not {size:,}", "draw a part of it")
    graph = nx.empty_graph(size)
    graph.add_edges_from(edge[:2] for edge, _ in shape.edges)
    hops = dict(nx.shortest_path_length(graph))
    apart = {a: {b: hops[a].get(b, size**0.5 + 1) for b in graph} for a in graph}
    layout = nx.kamada_kawai_layout(graph, apart, nx.spring_layout(graph, seed=1))
    places = np.array([complex(*layout[node]) for node in range(size)])
    places = places * np.exp(-0.5j * np.angle((places**2).sum()))  # its long axis lies level
    usual = np.median([abs(places[edge[0]] - places[edge[1]]) for edge, _ in shape.edges]) or 1.0
    names = [shortened(name, 24) for name in shape.names]
    labels = [shortened(blocks[place].label or blocks[place].name or "", 20) for _, place in shape.edges]
    arcs = [(edge[0], edge[1], label, edge[2]) for (edge, _), label in zip(shape.edges, labels, strict=True)]
    fills = [GATE if node in terminals else UP for node in range(size)]
    _draw(scene, list(places * (max(map(text_width, names)) + 110) / usual), names, fills, arcs)

"""`diagram`: picks the kind of drawing for a block."""

from __future__ import annotations

from relang.basics import checks
from relang.basics.accuracy import tracing
from relang.basics.dimensions import Time
from relang.blocks.components.coerce import as_block
from relang.blocks.components.markov import MarkovChain
from relang.blocks.core.block import Block, BlockLike
from relang.blocks.core.naming import full_name
from relang.blocks.structures.event_trees import EventTree
from relang.blocks.structures.gates import Group
from relang.blocks.structures.network import Connected, Network
from relang.errors import LimitError, RelangError
from relang.pictures.picture import Picture


def diagram(b: BlockLike | Network | EventTree, kind: str | None = None, t: Time | None = None) -> Picture:
    """A block diagram, with copies folded; or a fault tree, an event tree, a state diagram or a network, as suits b.

    `kind` may be "blocks" or "tree". An event tree shows its probabilities and frequencies, at t or in the long run.

    Example: diagram(series(unit(mtbf = 1 yr, label = "feed"), kofn(7, copies(unit(mtbf = 2 yr, label = "card"), 8))))
    """
    from relang.pictures import graphs, structures
    from relang.pictures.event_trees import event_tree_diagram
    from relang.pictures.outline import outline
    from relang.pictures.scene import Scene

    if isinstance(b, EventTree):
        checks.one_of("kind", kind or "tree", ["tree"])
        return event_tree_diagram(b, t)
    if t is not None:
        raise RelangError("only the diagram of an event tree depends on the time", "leave out `t`", argument="t")
    if isinstance(b, Network):
        graphs.network_diagram(scene := Scene("network"), b.shape, b.blocks)
        return scene
    block = as_block(b)
    scene = Scene(block.label or full_name(block) or block.kind)
    kind = kind and checks.one_of("kind", kind, ("blocks", "tree"))
    if not kind and isinstance(block, MarkovChain):
        graphs.state_diagram(scene, block)
    elif not kind and isinstance(block, Connected):
        graphs.network_diagram(scene, block.shape, block.members, block.terminals)
    elif kind == "tree" or (not kind and isinstance(block, Group) and block.as_fault_tree):
        structures.fault_tree_diagram(scene, outline(block, opens_repeats=False))
    else:
        structures.block_diagram(scene, outline(block))
    return scene


def block_svg(block: Block | EventTree) -> str:
    """What is too large to draw in full is drawn as a box, or is cut."""
    if isinstance(block, EventTree):
        with tracing():  # nobody asked for it, and the picture itself says what it leaves out
            return diagram(block).svg()
    try:
        return diagram(block).svg()
    except LimitError:
        return diagram(block, "blocks").svg()


Block.draw = EventTree.draw = staticmethod(block_svg)

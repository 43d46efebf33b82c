"""`diagram`: picks the kind of drawing for a block."""

from __future__ import annotations

from relang.basics import checks
from relang.blocks.components.coerce import as_block
from relang.blocks.components.markov import MarkovChain
from relang.blocks.core.block import Block, BlockLike
from relang.blocks.core.naming import full_name
from relang.blocks.structures.gates import Group
from relang.blocks.structures.network import Connected, Network
from relang.errors import LimitError
from relang.pictures.picture import Picture


def diagram(b: BlockLike | Network, kind: str | None = None) -> Picture:
    """A block diagram, with copies folded; or a fault tree, a chain's state diagram or a network, as suits b.

    `kind` may be "blocks" or "tree".

    Example: diagram(series(unit(mtbf = 1 yr, label = "feed"), kofn(7, copies(unit(mtbf = 2 yr, label = "card"), 8))))
    """
    from relang.pictures import graphs, structures
    from relang.pictures.outline import outline
    from relang.pictures.scene import Scene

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


def block_svg(block: Block) -> str:
    """What is too large to draw in full is drawn as a box."""
    try:
        return diagram(block).svg()
    except LimitError:
        return diagram(block, "blocks").svg()


Block.draw = staticmethod(block_svg)

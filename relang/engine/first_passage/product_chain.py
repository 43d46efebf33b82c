"""The joint chain of a structure's independent parts.

Its components are the leaves and the chains, and any module that has an interchangeable twin. Such a module is first
made one small chain, so that its copies can be counted as those of a unit are.
"""

from __future__ import annotations

from collections import Counter

from relang.engine.first_passage.joint_search import Component, Joint, JointSearch
from relang.engine.laws.sources import chain_key
from relang.engine.preprocess.symmetry import roles
from relang.engine.static.decomposition import Decomposition
from relang.engine.static.modules import Leaf, Module
from relang.errors import NoMethodError
from relang.expressions.graph import Expr, users, walk
from relang.expressions.operations import Op
from relang.limits import limit
from relang.solvers.ctmc import Chain

_MOST_NESTED_STATES, _MOST_NESTED_NODES = 600, 2000


def joint_chain(modules: Decomposition, root: Expr, *, until_down: bool, most: int | None = None) -> Joint:
    return JointSearch(_components(modules, root), root, until_down, most or limit("joint_states")).run()


def _components(modules: Decomposition, root: Expr) -> list[Component]:
    role = roles(walk([root])[0])
    components = _modules_taken_whole(modules, root, role)
    order = walk([root], components)[0]
    for node, views in users(order).items():
        if node.op == Op.SOURCE:
            if not isinstance(chain := node.data.process.chain, Chain):
                raise _lacks_constant_rates(modules.name(node), chain.title)
            components[node] = _of_source(node, views, role)
    return [components[node] for node in order if node in components]


def _modules_taken_whole(modules: Decomposition, root: Expr, role: dict[Expr, int]) -> dict[Expr, Component]:
    """From the root down, and not below a module that is taken."""
    twins = Counter((modules.of[node], role[node]) for node in role if node in modules.of)
    as_component: dict[Module, Component | None] = {}
    taken: dict[Expr, Component] = {}
    seen, pending = {root}, [root]
    while pending:
        node = pending.pop()
        module = modules.of.get(node)
        if module and module not in as_component:
            if isinstance(module, Leaf):
                as_component[module] = _of_leaf(modules, module)
            elif twins[module, role[node]] > 1:
                as_component[module] = _of_module(modules, module)
        if module and (component := as_component.get(module)):
            taken[node] = component._replace(views={node: component.views[module.root]}, kind=(module, role[node]))
        else:
            pending += [arg for arg in node.args if arg not in seen]
            seen.update(node.args)
    return taken


def _of_source(source: Expr, views: list[Expr], role: dict[Expr, int]) -> Component:
    chain = source.data.process.chain
    kind = (chain_key(chain), frozenset((view.data.tobytes(), role[view]) for view in views))
    return Component(chain, {view: view.data for view in views}, kind)


def _of_leaf(modules: Decomposition, leaf: Leaf) -> Component:
    if (form := leaf.law.markov()) is None:
        raise _lacks_constant_rates(modules.name(leaf.root), leaf.law.method)
    is_two_state = leaf.root.op == Op.UNIT and form.chain.size == 2
    return Component(form.chain, {leaf.root: form.up}, leaf, (~form.up).astype(int) if is_two_state else None)


def _lacks_constant_rates(part: str, method: str) -> NoMethodError:
    return NoMethodError(
        f"no numerical method reaches the first failure of this redundant block with repair; "
        f"the general one needs constant rates, and {part} has none ({method})"
    )


def _of_module(modules: Decomposition, module: Module) -> Component | None:
    """None if its chain is not small."""
    if len(walk([module.root])[0]) > _MOST_NESTED_NODES:
        return None
    joint = joint_chain(modules, module.root, until_down=False, most=_MOST_NESTED_STATES)
    if not joint.complete:
        return None
    return Component(joint.without_ends(), {module.root: joint.up}, module, joint.failures)

import pytest

import relang as rl


def gate(name, connective, *args):
    inputs = "".join(f'<event name="{arg}"/>' for arg in args)
    return f'<define-gate name="{name}"><{connective}>{inputs}</{connective}></define-gate>'


def test_gates_that_are_spelt_out_twice_keep_their_names_and_count_once(tmp_path):
    gates = [gate(f"feed{n}", "or", "a", "b") + gate(f"train{n}", "and", f"feed{n}", "c") for n in (1, 2)]
    gates += [gate("both", "and", "a", "b"), gate("top", "and", "train1", "train2", "feed1", "feed2")]
    events = [f'<define-basic-event name="{name}"><float value="0.1"/></define-basic-event>' for name in "abc"]
    path = tmp_path / "twice.xml"
    path.write_text(f'<opsa-mef><define-fault-tree name="t">{"".join(gates + events)}</define-fault-tree></opsa-mef>')
    tree = rl.fault_tree(path, top="top")
    assert tree.unavailability() == pytest.approx(0.19 * 0.1)
    assert rl.node_of(tree, "both").unavailability() == pytest.approx(0.01)
    assert [member.name for member in rl.node_of(tree, "train2").members] == ["feed2", "c"]
    assert tree.count_cut_sets() == 2
    assert tree.importance(of=rl.node_of(tree, "c")).birnbaum == pytest.approx(0.19)
    assert rl.parallel(rl.copies(tree, 2)).unavailability() == pytest.approx(0.019**2)

from xml.etree import ElementTree

import relang as rl


def words(picture):
    """Each text with its place."""
    texts = ElementTree.fromstring(picture).iter("{http://www.w3.org/2000/svg}text")
    return [(text.text, float(text.get("x")), float(text.get("y"))) for text in texts]


def rows(picture):
    found = {}
    for text, _, y in sorted(words(picture), key=lambda word: word[1]):
        found.setdefault(y, []).append(text)
    return list(found.values())


def test_each_end_has_its_own_figures_and_an_outcome_its_total():
    spray = rl.fork(0.2, up="<safe>", down="fire", label="spray")
    tree = rl.event_tree(2 / 8760, rl.fork(0.1, up="<safe>", down=spray, label="alarm"))
    found = rows(tree._repr_svg_())
    assert ["<safe>", "9.000e-01", "1.800e+00"] in found
    assert ["<safe>", "8.000e-02", "1.600e-01"] in found
    assert ["fire", "2.000e-02", "4.000e-02"] in found
    assert ["<safe>, in all", "9.800e-01", "1.960e+00"] in found


def test_forks_share_a_column_where_their_order_allows():
    def line(*labels):
        return rl.fork(0.5, up="end", down=line(*labels[1:]), label=labels[0]) if labels else "end"

    def heads(up, down):
        picture = rl.diagram(rl.event_tree(rl.fork(0.5, up=up, down=down, label="A"))).svg()
        return "".join(text for text, _, _ in sorted(words(picture), key=lambda word: word[1]) if len(text) == 1)

    assert heads(line("C"), line("B", "C")) == "ABC"
    assert heads(line("B", "C"), line("C", "B")) == "ABCB"


def test_a_huge_tree_is_cut_and_says_so():
    fork = rl.fork(0.25, up="safe", down="fire")
    for _ in range(9):
        fork = rl.fork(0.5, up=fork, down=fork)
    with rl.tracing() as trace:
        picture = rl.diagram(rl.event_tree(fork)).svg()
    assert "only 150 of its 1,024 paths" in picture
    assert len(trace.cautions) == 1


def test_unrepaired_barriers_need_a_time():
    tree = rl.event_tree(rl.fork(rl.exponential(0.01), up="safe", down="fire", label="wall"))
    assert "wall is never repaired" in rl.diagram(tree).svg()
    assert ["fire", "6.321e-01"] in rows(rl.diagram(tree, t=100).svg())

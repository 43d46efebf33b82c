import csv
import json
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

import relang as rl
from tests.oracles import close

NASTY = "<script>alert(1)</script> & $x"
PLANT = f'n = 8; card = unit(mtbf = 1 yr, mttr = 4 h, capacity = 1); feed = unit(mtbf = 2 yr, mttr = 8 h, label = "{NASTY}")\nS = series(feed, kofn(7, copies(card, n)))\n'


def words(svg):
    return ["".join(node.itertext()) for node in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize(
    ("query", "shown"),
    [
        ("diagram(S)", ["card × 8", "7 of 8", NASTY]),
        ('diagram(S, "tree")', ["OR", "≥ 2 of 8"]),
        ("diagram(markov {\nstates ok, bad\nok -> bad : 0.25\nup = ok\n})", ["ok", "bad", "0.25"]),
        ('diagram(network(link("north", "south", card)))', ["north", "card"]),
        ("plot(hazard, feed, card, t = 1 d)", [NASTY, "card", "hazard (1/h)"]),
        ("plot(S)", ["availability of S"]),
        ("plot(sweep(mttf(S) to yr, card = [card], n = 7..9))", ["n", "value (yr)"]),
        ("plot(fit(weibull, lifedata([54, 187, 216, 240], [500])))", ["failures", "50%"]),
        ("plot(performance(S))", ["probability"]),
        ("plot(importance(S))", ["criticality", "feed"]),
        ("plot(allocate([redundant(unit(p = 0.8, cost = 2))], cost = 9))", ["cost"]),
    ],
)
def test_pictures_say_what_they_show(query, shown):
    assert set(shown) <= set(words(rl.loads(PLANT).eval(query).svg()))


def test_a_curve_holds_the_measure():
    block = rl.weibull(2, 10)
    line = rl.plot("reliability", block, t=[1, 5]).figure().axes[0].lines[0]
    assert line.get_ydata() == close(block.reliability([1, 5]))


def test_a_huge_structure_draws_a_bounded_diagram():
    block = rl.unit(p=0.9)
    for _ in range(200):
        block = rl.parallel(rl.series(block, rl.unit(p=0.5)), rl.series(block, rl.unit(p=0.6)))
    assert 10 < len(words(block._repr_svg_())) < 500


def test_save_and_plot_write_below_the_output_folder(run):
    saves = [
        f'save({what}, "{name}.{kind}")'
        for name, what in (("d", "diagram(S)"), ("p", "plot(S)"))
        for kind in ("png", "pdf")
    ]
    ran = run(
        PLANT + "\n".join([*saves, 'save(mttf(card) to yr, "m.json")', 'save(["=1+1", -2], "t.csv")', "plot(S)"]),
        "--output-dir",
        "out",
    )
    assert [Path(path).read_bytes()[:4] for path in ran.values[:4]] == [b"\x89PNG", b"%PDF"] * 2
    assert json.loads(Path("out/m.json").read_text()) == {"format": 1, "value": close(1), "unit": "yr"}
    assert list(csv.reader(Path("out/t.csv").read_text().splitlines())) == [["value"], ["'=1+1"], ["-2"]]
    assert Path(ran.values[-1]) == Path("out/figures/model-1.svg")
    assert "availability" in words(Path(ran.values[-1]).read_text())


def test_save_does_not_follow_a_link_out(run, tmp_path_factory):
    Path("link").symlink_to(outside := tmp_path_factory.mktemp("outside"))
    assert run('save(1, "link/x.csv")').status == 2
    assert not list(outside.iterdir())


def test_the_report_is_whole_and_labels_stay_text(command):
    Path("m.rel").write_text(
        PLANT + "mttf(S) to yr\nimportance(S)\nplot(feed, S)\nassert mttf(S) > 9 yr\nassert n == 9\n"
    )
    assert command("report", "m.rel", "--set", "n=9").status == 1
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), texts.append
    parser.feed(Path("m.html").read_text(encoding="utf-8"))
    assert tags.count("svg") == 2
    assert not {"script", "link", "img"} & set(tags)
    for part in (NASTY, "1 passed, 1 failed", "set for this run", "Markov chain", rl.__version__):
        assert part in "".join(texts)


def test_notebook_cells(capsys):
    from IPython.core.interactiveshell import InteractiveShell

    shell = InteractiveShell.instance()
    shell.run_line_magic("load_ext", "relang")
    shell.run_cell_magic("relang", "", "x = 2 h; U = unit(mtbf = x)")
    shell.run_cell_magic("relang", "", "mttf(U)\nsweep(mttf(U), x = [3 h])")
    printed = capsys.readouterr().out
    assert "= 2 h" in printed
    assert "value (h)" in printed
    model = shell.user_ns["relang_model"]
    assert "image/svg+xml" in shell.display_formatter.format(model["U"])[0]
    assert "text/latex" in shell.display_formatter.format(model.formula("mttf(U)"))[0]
    assert model.sweep("mttf(U)", x=[3]).to_pandas()["value"].tolist() == close([3])

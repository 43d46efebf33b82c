import re

import pytest

import relang as rl
from relang.basics.hints import trade_term
from relang.basics.trade_terms import TERMS
from relang.language.library.registry import BUILTINS
from relang.language.reference import help_text, terms_page
from tests.conftest import ROOT

ALL = [term for terms in TERMS.values() for term in terms]


def hint(text):
    with pytest.raises(rl.RelangError) as caught:
        rl.loads(text).run()
    return str(caught.value)


@pytest.mark.parametrize("term", ALL, ids=lambda term: term.words.split(",")[0])
def test_a_term_points_to_what_exists_and_its_example_runs(term, monkeypatch):
    monkeypatch.chdir(ROOT)  # an example may read a bundled table
    known = {*BUILTINS, *(keyword for builtin in BUILTINS.values() for keyword in builtin.keywords)}
    named = set(re.findall(r"`(.*?)`", term.advice))
    assert named <= known
    assert named & set(re.findall(r"\w+", term.example))
    with rl.no_simulation():
        assert len(rl.loads(term.example).run()) == 1
    for word in term.words.split(", "):
        function, _, keyword = word.rpartition(".")
        assert trade_term(keyword, function) is term  # so no word stands twice
        assert not function or keyword not in BUILTINS[function].keywords


def test_the_page_is_current():
    assert (ROOT / "docs" / "terms.md").read_text(encoding="utf-8") == terms_page()


@pytest.mark.parametrize(
    ("text", "wanted", "unwanted"),
    [
        ("unit(mtbf = 1, pm_interval = 9)", "`replace_at`", "test_interval"),
        ("unit(mtbf = 1, pm_intervall = 9)", "`replace_at`", "test_interval"),
        ("unit(mtbf = 1, interval = 9)", "`replace_at`", "did you mean"),
        ("unit(mtbf = 1, greasing_interval = 9)", "choose from", "did you mean"),
        ("unit(mtbf = 1, coverage = 0.9)", "`detected`", "did you mean"),
        ("unit(mtbf = 1, test_cost = 9)", "choose from", "did you mean"),
        ("unit(mtbf = 1, repair_time = 9)", "`mttr`", "did you mean"),
        ("unit(mtbr = 1)", "between repairs", "did you mean"),
        ("unit(mtbf = 1, test_intervall = 9)", "did you mean `test_interval`", "choose"),
        ("unit(mtbf = 1, replaceat = 9)", "did you mean `replace_at`", "choose"),
        ("scheduled(unit(mtbf = 1), interval = 9)", "`every`", "did you mean"),
        ("scheduled(unit(mtbf = 1), 9, repair_cost = 9)", "choose from", "did you mean"),
        ("PFDavg(unit(mtbf = 1))", "`pfd`", "did you mean"),
        ("unit(mtbf = 1).B5()", "`quantile`", "did you mean"),
        ("mdt = 4; MDT", "did you mean `mdt`", "mttr"),
        ("pump_a = 4; pump_b", "did you mean `pump_a`", "define it"),
        ("2oo3(unit(mtbf = 1))", "kofn(2, copies(channel, 3))", "not a unit"),
        ("x = 10oo12", "kofn(10, copies(channel, 12))", "not a unit"),
        ("unit(mtbf = 1, lambda_s = 9)", "leaves out safe failures", "give it as"),
        ("unit(mtbf = 1, sff = 0.9)", "lower than SFF", "did you mean"),
        ("unit(mtbf = 1, test_duration = 9)", "`scheduled`", "restoration"),
        ("unit(mtbf = 1, undetected = 0.1)", "λDD", "did you mean"),
        ("unit(mtbf = 1, mttd = 9)", "`repair`", "did you mean"),
        ("ASIL(1)", "ISO 26262", "did you mean"),
        ("5 nines", "`log10`", "did you mean"),
    ],
)
def test_hints_lead_to_the_meaning_and_not_to_a_look_alike(text, wanted, unwanted):
    assert wanted in (said := hint(text))
    assert unwanted not in said


def test_python_gets_the_advice_too():
    with pytest.raises(AttributeError, match="`life_cycle_cost`"):
        rl.lcc  # noqa: B018


@pytest.mark.parametrize(
    ("words", "wanted"),
    [
        ("pm", "`replace_at`"),
        ("2oo4", "`kofn`"),
        ("1oo2D", "switched out"),
        ("as good as new", "`restoration`"),
        ("FIT", "1e9 h"),
        ("fit", "fit(family, data"),
        ("dormancy", "is a keyword of standby"),
        ("greek letter", "common_cause: "),
        ("terms", "ROCOF"),
    ],
)
def test_help_knows_terms_keywords_and_descriptions(command, words, wanted):
    assert wanted in " ".join(command("help", *words.split()).out.split())


def test_help_for_a_slip():
    with pytest.raises(rl.RelangError, match="did you mean `availability`"):
        help_text("availabilty")

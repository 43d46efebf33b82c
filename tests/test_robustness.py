"""Mutated input gives a result or a RelangError that says where; and limits hold under caps on memory and time."""

import os
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

import relang as rl
from relang.errors import Source
from relang.language.frontend import parser
from relang.language.library.registry import BUILTINS
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::relang.RelangWarning")
MODELS = ROOT / "models"
SMALL = [
    "--max-steps",
    20_000,
    "--max-list-size",
    5000,
    "--max-units",
    300,
    "--max-states",
    3000,
    "--max-joint-states",
    1000,
    "--max-cohorts",
    5000,
    "--max-events",
    2e7,
    "--max-recursion",
    200,
]
PIECES = re.compile(r'"[^"\n]*"|\d[\d_]*\.?\d*|\w+|\s+|.')
ODD = [
    "0",
    "-1",
    "1e308",
    "1e-320",
    "inf",
    "0.5",
    "[]",
    "[1, 2]",
    '""',
    '"a"',
    "{}",
    "{1: 1}",
    "true",
    "1 h",
    "1/h",
    "series",
    "weibull(2, 1)",
    "fixed(0)",
    "unit(p = 1)",
    "unit(rate = 1, mttr = 1)",
    "[[1], 2]",
]
SEEDS = [
    pytest.param(seed, marks=[pytest.mark.slow] * (seed > 0)) for seed in range(int(os.environ.get("RELANG_SEEDS", 6)))
]


def mutated(text, rng, others):
    pieces = PIECES.findall(text)
    for _ in range(rng.choice([1, 1, 2])):
        place, change = rng.choice([i for i, piece in enumerate(pieces) if piece != " "]), rng.random()
        numbers = [i for i, piece in enumerate(pieces) if piece[:1].isdigit()]
        if change < 0.6 and numbers:
            pieces[rng.choice(numbers)] = rng.choice(others)
        else:
            pieces[place] = rng.choice(
                ["", rng.choice(pieces), rng.choice(others), pieces[place] * 2, rng.choice('()[]{},=:<>"\t\n')]
            )
    return "".join(pieces)


def faults_of(run, text):
    try:
        ran = run(text, *SMALL)
    except Exception as error:
        return [(text[-300:], repr(error)[:150])]
    return [(text[-300:], error) for error in ran.said("error") if not (error["line"] and error["column"])]


@pytest.mark.parametrize("seed", SEEDS)
def test_mutated_examples(run, seed):
    rng = random.Random(seed)
    examples = [
        builtin.example for builtin in BUILTINS.values() if builtin.name not in ("step_stress_study", "uncertainty")
    ]
    assert [fault for text in examples for fault in faults_of(run, mutated(text, rng, ODD))] == []


@pytest.mark.parametrize("seed", SEEDS)
def test_generated_calls(run, seed):
    rng = random.Random(seed)

    def call(builtin):
        needed = sum(p.default is p.empty and p.kind != p.VAR_KEYWORD for p in builtin.signature.parameters.values())
        return f"{builtin.name}({', '.join(rng.choices(ODD, k=needed + rng.choice([0, 0, 1])))})"

    assert [fault for builtin in BUILTINS.values() for fault in faults_of(run, call(builtin))] == []


@pytest.mark.parametrize("seed", SEEDS)
def test_mutated_models(run, seed):
    rng = random.Random(seed)
    texts = [
        re.sub(r"#.*|.*plot\(.*", "", (MODELS / f"{name}.rel").read_text(encoding="utf-8"))
        for name in ("first", "deteriorating", "generating_functions", "backbone", "safety_loop")
    ]
    assert [fault for text in texts * 6 for fault in faults_of(run, mutated(text, rng, ODD))] == []


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("name", "reader"),
    [
        ("returns.csv", rl.read_lifedata),
        ("growth.csv", rl.read_events),
        ("parts.csv", rl.read_parts),
        ("sites.csv", rl.read_sites),
        ("parts.csv", lambda path: [(row.part, row.mtbf, row.qty, row.unit_cost) for row in rl.read_table(path)]),
        ("returns.csv", lambda path: rl.read_lifedata(path, by=1, mode="Status")),
        ("cooling.xml", lambda path: rl.fault_tree(path).unavailability(100)),
        ("feedwater.xml", lambda path: rl.fault_tree(path).unavailability(100)),
        ("tank_farm.xml", lambda path: rl.sequences(rl.event_tree(path), 100)),
    ],
)
@pytest.mark.slow
def test_mutated_files(name, reader, seed):
    rng, text, outcomes = random.Random(seed), (MODELS / name).read_text(encoding="utf-8"), set()
    for _ in range(80):
        Path(name).write_text(
            mutated(
                text,
                rng,
                [
                    "",
                    "-1",
                    "nan",
                    "inf",
                    "1e999",
                    "x",
                    "1,5",
                    ";",
                    "2020-13-45",
                    "0",
                    "é",
                    '""',
                    '"-1"',
                    '"nan"',
                    '"0"',
                ],
            ),
            encoding="utf-8",
        )
        try:
            outcomes.add(reader(name) is not None)
        except rl.RelangError as error:
            assert (error.file == name and error.line) or name in error.message, error
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_the_quick_parser_agrees_with_lark(monkeypatch):
    rng = random.Random(0)
    texts = [path.read_text(encoding="utf-8") for path in sorted(MODELS.glob("*.rel"))]
    sources = [
        Source("m", text) for text in texts + [mutated(text, rng, [*ODD, *parser.KEYWORDS]) for text in texts * 8]
    ]

    def outcome(source):
        try:
            return parser.parse(source)
        except rl.RelangError as error:
            return str(error)

    quick = list(map(outcome, sources))
    monkeypatch.setattr(parser, "drive", lambda lark, text: lark.parse(text))
    assert quick == list(map(outcome, sources))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("(" * 60_000 + "1" + ")" * 60_000, "nesting"),
        ("f(n) = f(n + 1); f(0)", "recursion"),
        ("f(n) = if n < 1 then 0 else f(n - 1) + f(n - 1); f(60)", "steps"),
        ("1..1e12", "list-size"),
        ("copies(unit(p = 0.5), 1e10)", "units"),
        (
            "state_count(markov {\nvar a : 0..9999 = 0; var b : 0..9999 = 0\nwhen a < 9999 -> a += 1 : 1\nwhen b < 9999 -> b += 1 : 1\n})",
            "states",
        ),
        ("state_count(repaired_by(parallel([unit(rate = i, mttr = i) for i in 1..30])))", "joint-states"),
        ("cohorts(interact([legion({0: 0.5, 2^i + sqrt(i): 0.5}) for i in 1..40], rule = sum))", "cohorts"),
        ("simulate(mttf(parallel(unit(mtbf = 1, mttr = 1), unit(p = 1))))", "events"),
        ('read_lifedata("huge.csv")', "file-size"),
    ],
    ids=lambda value: value[:12],
)
def test_each_limit_refuses_within_3_gb_and_90_s(text, limit):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))
        resource.setrlimit(resource.RLIMIT_CPU, (90, 90))

    with open("huge.csv", "wb") as sparse:
        sparse.truncate(1 << 30)
    Path("m.rel").write_text(text)
    ran = subprocess.run([sys.executable, "-m", "relang", "m.rel"], preexec_fn=cap, capture_output=True, text=True)
    assert (ran.returncode, f"--max-{limit}" in ran.stderr) == (2, True), ran.stderr[-400:]

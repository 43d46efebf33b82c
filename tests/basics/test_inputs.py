"""Nothing that a run reads is written over, and `:save` loses nothing."""

import io
import os
from pathlib import Path

import pytest

import relang as rl

DATA = "hours\n120\n300\n410\n560\n"


@pytest.fixture
def data():
    (path := Path("data.csv")).write_text(DATA)
    return path


@pytest.fixture
def repl(command, monkeypatch):
    def call(text, *words):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        return command("repl", *words)

    return call


@pytest.mark.parametrize(
    "target", ["data.csv", "./data.csv", "new/../data.csv", "soft.csv", "hard.csv", "here/data.csv"]
)
@pytest.mark.parametrize("reading", ['read_lifedata("data.csv")', 'read_lifedata("data" + ".csv")'])
@pytest.mark.parametrize("saves_first", [False, True])
def test_a_model_never_saves_over_its_data(run, data, target, reading, saves_first):
    os.symlink(data, "soft.csv"), os.link(data, "hard.csv"), os.symlink(".", "here")
    lines = [reading, f'save([1, 2], "{target}")']
    ran = run("\n".join(lines[::-1] if saves_first else lines))
    assert ran.status == 2
    assert "another name" in ran.said("error")[0]["hint"]
    assert data.read_text() == Path("hard.csv").read_text() == Path("soft.csv").read_text() == DATA
    assert not Path("new").exists()


def test_a_result_replaces_an_earlier_one_and_a_new_file_can_be_read_back(run, data):
    Path("out.csv").write_text("old")
    ran = run(
        'save([1], "out.csv"); read_lifedata("data.csv"); save([5, 7], "new.csv"); mttf(fit(exponential, read_lifedata("new.csv")))'
    )
    assert ran.values[-1] == pytest.approx(6)
    assert Path("out.csv").read_text().split() == ["value", "1"]


def test_a_model_in_python_guards_its_text_imports_and_data(data):
    Path("part.csv").write_text("n = 2")
    Path("model.csv").write_text('import "part.csv"\nD = read_lifedata("data.csv")')
    model = rl.load("model.csv")
    for name in ("data.csv", "part.csv", "model.csv"):
        before = Path(name).read_text()
        with pytest.raises(rl.RelangError, match="is an input"):
            model.eval(f'save(1, "{name}")')
        assert Path(name).read_text() == before


def test_report_and_convert_keep_their_inputs(command):
    Path("model.rel").write_text(text := "S = series(unit(q = 0.1), unit(q = 0.2))\nreliability(S)\n")
    os.symlink("model.rel", "model.html"), os.link("model.rel", "model.xml")
    for words in (["report", "model.rel"], ["convert", "model.rel", "model.xml"]):
        ran = command(*words)
        assert (ran.status, "is an input" in ran.err) == (2, True)
    assert Path("model.html").read_text() == Path("model.xml").read_text() == text


def test_no_folder_is_made_outside_the_output_folder(run):
    assert run('save(1, "../beside/../out/a.csv")', "--output-dir", "out").status == 0
    assert run('save(1, "../beside/a.csv")', "--output-dir", "out").status == 2
    assert sorted(map(str, Path().rglob("*"))) == ["model.rel", "out", "out/a.csv"]


@pytest.mark.slow
def test_workers_keep_to_the_output_folder_and_report_what_they_read(run, data):
    assert (
        run('n = "a"; sweep(len(save(1, n + ".csv")), n = ["a", "b"])', "--jobs", 2, "--output-dir", "out").status == 0
    )
    assert sorted(map(str, Path().rglob("?.csv"))) == ["out/a.csv", "out/b.csv"]
    reading = 'n = 1; sweep(n * mttf(fit(exponential, read_lifedata("data" + ".csv"))), n = 1..3)'
    for text in (f'{reading}; save(1, "data.csv")', f'save(1, "data.csv"); {reading}'):
        assert run(text, "--jobs", 2).status == 2
        assert data.read_text() == DATA


@pytest.mark.parametrize(
    ("text", "session", "reason"),
    [
        ("a = (1\nb = 2\n", ":load m.rel\nc = 3", "failed to load"),
        ("a = 1\n1/0\n", ":load ./m.rel\nc = 3", "failed to load"),
        ("a = 1  # from the data sheet\n", ":load m.rel\nc = 3", "comments"),
        ("a = 1\n", "c = 3", "is not loaded"),
        ("a = 1\n", ":load m.rel\n:reset\nc = 3", "is not loaded"),
    ],
)
def test_save_in_the_repl_loses_nothing_unless_told_to(repl, text, session, reason):
    Path("m.rel").write_text(text)
    assert reason in repl(session + "\n:save m.rel\n").err
    assert Path("m.rel").read_text() == text
    repl(session + "\n:save! m.rel\n")
    assert "c = 3" in Path("m.rel").read_text()


def test_save_in_the_repl_replaces_what_it_loaded_or_saved(repl, data):
    Path("m.rel").write_text('a = 1\nb = "no # comment"\n')
    assert repl("a = 2\n:save m.rel\na = 3\n:save m.rel\n", "m.rel").status == 0
    assert Path("m.rel").read_text() == 'a = 3\nb = "no # comment"\n'
    assert "the model reads" in repl('D = read_lifedata("data.csv")\n:save! data.csv\n').err
    assert data.read_text() == DATA


def test_entries_from_a_pipe_are_one_run(repl, data):
    ran = repl('a = 1\nsave(sweep(a, a = 1..2), "data.csv")\nread_lifedata("data.csv").n\n')
    assert "both saves and reads" in ran.err
    assert data.read_text() == DATA


def test_an_interrupted_run_replaces_nothing(data):
    def interrupt():
        raise KeyboardInterrupt

    model = rl.loads('a = 1\nstop = 0\nsave(sweep(a, a = 1..2), "data.csv")\nstop()', {"stop": interrupt})
    with pytest.raises(KeyboardInterrupt):
        model.run()
    assert data.read_text() == DATA


def test_convert_keeps_a_file_that_only_a_query_names(command):
    Path("tree.xml").write_text("kept")
    Path("m.rel").write_text('S = unit(q = 0.1)\nunavailability(fault_tree("tree.xml"))')
    assert command("convert", "m.rel", "tree.xml", "--block", "S").status == 2
    assert Path("tree.xml").read_text() == "kept"


def test_saving_a_model_elsewhere_says_that_its_data_stay_behind(repl, data):
    assert "data.csv now counts from" in repl('x = read_lifedata("data.csv")\n:save sub/m.rel\n').err
    assert repl('x = read_lifedata("data.csv")\n:save m.rel\n').err == ""

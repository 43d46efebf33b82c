"""Every example in the docs runs. A plain code block is a model, and a `text` block after it is what it prints."""

import re
import shutil
from pathlib import Path

import pytest

from relang.language.library.registry import BUILTINS
from relang.language.method_table import method_table
from relang.language.reference import reference_page
from relang.limits import DEFAULTS
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(language):
    for page in PAGES:
        blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
        for number, ((kind, code), after) in enumerate(zip(blocks, [*blocks[1:], ("", "")], strict=False)):
            if kind == language:
                printed, is_simulated = after[1] if after[0] == "text" else None, "simulate" in code + after[1]
                yield pytest.param(code, printed, id=f"{page.stem}-{number}", marks=[pytest.mark.slow] * is_simulated)


@pytest.fixture(autouse=True)
def _sample_files(_scratch_folder):
    shutil.copytree(ROOT / "models", "models")


@pytest.mark.parametrize(("code", "printed"), list(examples("")))
def test_model_examples(command, code, printed):
    Path("example.rel").write_text(code, encoding="utf-8")
    ran = command("example.rel")
    warnings = [line.partition(" warning: ")[2] for line in ran.err.splitlines() if " warning: " in line]
    assert ran.status == 0
    assert warnings == ["sil judges the pfd alone"] if code.startswith("sil(") else ran.err == ""
    assert ran.out == (printed or ran.out) != ""


@pytest.mark.parametrize(("code", "printed"), list(examples("python")))
def test_python_examples(capsys, code, printed):
    exec(code, {"__name__": "example"})
    assert printed is None or capsys.readouterr().out == printed


def test_the_function_reference_is_current():
    assert (ROOT / "docs" / "functions.md").read_text(encoding="utf-8") == reference_page()
    assert [name for name, builtin in BUILTINS.items() if name not in builtin.example] == []


def test_the_table_of_methods_is_the_planners():
    assert method_table() in (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")


def test_every_limit_is_documented_with_its_default():
    page = (ROOT / "docs" / "command.md").read_text(encoding="utf-8")
    assert [
        name for name, (size, _) in DEFAULTS.items() if f"`--max-{name.replace('_', '-')}` | {size:,} " not in page
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#\s]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []

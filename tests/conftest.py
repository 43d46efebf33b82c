import json
from pathlib import Path
from typing import NamedTuple

import pytest

from relang.cli.main import main

ROOT = Path(__file__).parents[1]


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def report(self):
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def values(self):
        return [result["value"] for result in self.report["results"]]

    def said(self, severity):
        return [d for d in self.report["diagnostics"] if d["severity"] == severity]


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RELANG_DEBUG", "1")
    monkeypatch.delenv("DISPLAY", raising=False)


@pytest.fixture
def command(capsys):
    def call(*words):
        status = main([str(word) for word in words])
        return Ran(status, *capsys.readouterr())

    return call


@pytest.fixture
def run(command):
    """Run model text, or bytes, with --json."""

    def call(text, *flags):
        Path("model.rel").write_bytes(text if isinstance(text, bytes) else text.encode())
        return command("run", "model.rel", "--json", *flags)

    return call


@pytest.fixture
def public_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data is not beside the checkout")
    return folder

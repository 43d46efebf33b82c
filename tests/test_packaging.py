import subprocess
import sys

import pytest

from tests.conftest import ROOT


def output(*words, **options):
    return subprocess.run(list(map(str, words)), check=True, capture_output=True, text=True, **options).stdout


@pytest.mark.slow
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_copy_runs_a_bundled_model(tmp_path, way):
    pip = [sys.executable, "-m", "pip"]
    if way == "wheel":
        output(*pip, "wheel", "--no-deps", "-w", tmp_path, ROOT)
    package = next(tmp_path.glob("*.whl")) if way == "wheel" else f"git+{ROOT.as_uri()}"
    output(*pip, "install", "--no-deps", "--target", tmp_path / "site", package)
    site = {"cwd": tmp_path / "site"}
    assert str(tmp_path) in output(sys.executable, "-c", "import relang; print(relang.__file__)", **site)
    assert (tmp_path / "site" / "relang" / "py.typed").exists()
    model = output(sys.executable, "-m", "relang", "examples", "first", **site)
    assert "min/yr" in output(sys.executable, "-m", "relang", "run", "-", input=model, **site)


def test_a_small_model_loads_no_heavy_library():
    script = "import sys; from relang.cli.main import main; main([sys.argv[1]]); print(*sys.modules)"
    loaded = set(output(sys.executable, "-c", script, ROOT / "models" / "first.rel").split())
    assert "numpy" in loaded
    assert loaded.isdisjoint({"scipy", "numba", "sympy", "matplotlib", "networkx", "prompt_toolkit", "oxidd"})
    assert loaded.isdisjoint(
        {"relang.formats", "relang.decisions", "relang.inference.fitting", "relang.pictures.plots"}
    )

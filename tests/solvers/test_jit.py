from relang.basics.progress import listening
from relang.solvers.numerics.jit import compiled


def test_compiling_shows_progress():
    namespace, said = {}, []
    exec("def twice(x): return 2 * x", namespace)  # it has no file, so no cache can hold it
    with listening(said.append):
        assert compiled(namespace["twice"])(2) == 4
    assert said[0].startswith("compiling")

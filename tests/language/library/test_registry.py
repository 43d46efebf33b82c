"""What is declared of each built-in agrees with its function."""

import pickle

import relang as rl
from relang.basics.dimensions import Mark
from relang.blocks.core.diagnosis import DiagnosisMeasures
from relang.blocks.core.measures import BlockMeasures
from relang.inference.processes import PROCESSES
from relang.language.library.registry import BUILTINS, SECTIONS
from relang.language.runtime.builtin import Role
from relang.language.runtime.kinds import resolved
from relang.lifetimes.measures import LifeMeasures


def test_no_name_is_declared_twice():
    assert sum(map(len, SECTIONS.values())) == len(BUILTINS)


def test_every_documented_measure_is_declared():
    methods = {
        name: it for owner in (LifeMeasures, BlockMeasures, DiagnosisMeasures) for name, it in vars(owner).items()
    }
    assert [
        name for name, method in methods.items() if "Example: " in (method.__doc__ or "") and name not in BUILTINS
    ] == []


def test_every_process_is_declared():
    assert {name: BUILTINS[name].function for name in PROCESSES} == PROCESSES


def test_every_annotation_stands_for_a_type():
    """One that does not would lose its check of dimensions."""
    for builtin in BUILTINS.values():
        signature = builtin.signature
        for annotation in [signature.return_annotation, *(p.annotation for p in signature.parameters.values())]:
            assert not isinstance(resolved(annotation, builtin.function), str)


def test_traits_name_real_arguments():
    for builtin in BUILTINS.values():
        named = {builtin.traits.family, builtin.traits.counts, *builtin.traits.failures} - {None}
        assert named <= set(builtin.signature.parameters)


def test_these_results_have_a_dimension():
    def giving(power):
        return {name for name, builtin in BUILTINS.items() if builtin.result_kind.power == power}

    assert giving(1) >= {"mean_residual_life", "mttf", "quantile", "sample", "mtbf", "mttr"}
    assert giving(-1) >= {"density", "hazard", "reversed_hazard", "failure_frequency", "frequency", "intensity"}
    assert giving(2) >= {"variance"}
    marks = [BUILTINS[name].result_kind.mark for name in ("mean", "accumulated", "interval")]
    assert marks == [Mark.LIKE_SUBJECT, Mark.TOTAL_OF_SUBJECT, Mark.LIKE_PARAMETER]


def test_a_study_takes_its_first_argument_unevaluated():
    assert all(builtin.quotes_first for builtin in BUILTINS.values() if builtin.role is Role.STUDY)


def test_a_built_in_unpickles_as_itself():
    assert pickle.loads(pickle.dumps(BUILTINS["mttf"])) is BUILTINS["mttf"]


def test_a_python_function_takes_nothing_from_a_built_in_of_its_name():
    model = rl.loads("")
    model.define("sweep", lambda x: x + 1)
    assert model.eval("sweep(1)") == 2

"""Runs each workload beside its peer, checks that the answers agree, and prints a table."""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np


class Workload(NamedTuple):
    title: str
    job: str
    size: int
    small: int  # a size for warming up
    peer: str = ""
    most: float = np.inf  # the target: a ratio to the peer, or seconds if there is none
    agreement: float = 1e-6  # relative; it is the peer's own accuracy
    megabytes: float = np.inf


WORKLOADS = [
    Workload("Three units, whole process", "start", 1, 1, "importing RePyability", 0.5),
    Workload("500 Weibull pairs: R(t), MTTF", "weibull_pairs", 500, 3, "RePyability", 0.25),
    Workload("500 repaired pairs: A(t)", "repaired_over_time", 500, 3, "RePyability", 0.02),
    Workload("500 repaired pairs: A, MTBF", "repaired_long_run", 500, 3, "RePyability", 0.25),
    Workload("Age replacement, 100 units: U, frequency", "replaced_long_run", 100, 4, "RePyability", 0.25),
    Workload("Age replacement, 100 units: A(t)", "replaced_over_time", 100, 4, "RePyability", 0.25, 2e-6),
    Workload("7 units, one crew", "crew", 7, 3, "RePyability", 0.01),
    Workload("Phased mission, 100 units", "mission", 100, 6, "RePyability", 0.25),
    Workload("Load sharing, 80 of 100: R(t), MTTF", "load_sharing", 100, 25, "RePyability", 0.25, 0.08),
    Workload("Load sharing, 98 of 100: R(t), MTTF", "load_sharing_with_two_spares", 100, 5, "RePyability", 0.25, 0.01),
    Workload("10 × 10 grid", "grid", 10, 8, "RePyability", 0.5),
    Workload("Least of 10 sums of 10 three-state units", "three_states", 10, 2, "relibmss", 0.25),
    Workload("Weibull fit, 50 points", "weibull_fit", 50, 20, "surpyval", 0.1, 1e-4),
    Workload("Weibull fit, 100,000 points", "weibull_fit", 100_000, 20, "surpyval", 0.1, 1e-4),
    Workload("Arrhenius fit, 10,000 lives", "arrhenius_fit", 10_000, 200, "lifelines", 0.25, 1e-4),
    Workload("Profile bounds on B10, 50 lives", "bound_on_b10", 50, 40, "surpyval", 0.25, 1e-6),
    Workload("Profile bounds on B10, 10,000 lives", "bound_on_b10", 10_000, 40, "surpyval", 0.25, 1e-6),
    Workload("42 Aralia trees", "trees", 42, 4, "SCRAM", 0.25, 1e-5),
    Workload("7 MHTGR plant models, every sequence", "plants", 7, 1, "SCRAM", 1, 1e-5),
    Workload("Cluster, N = 128: long run", "cluster_long_run", 128, 16, "Storm", 0.2, 1e-5),
    Workload("Cluster, N = 128: first failure", "cluster_first_failure", 128, 16, "Storm", 0.2, 1e-5),
    Workload("12 × 12 grid", "grid", 12, 8),
    Workload("The Aralia trees, arguments shuffled", "shuffled_trees", 42, 4),
    Workload("Aralia nus9601, proven bounds", "hardest_tree", 1, 0, most=60),
    Workload("The slowest of 8 PWR plant models, whole `relang run`", "slowest_plant", 8, 0, most=3),
    Workload("100,000 trials of uncertain inputs, 8 events", "uncertain_tree", 100_000, 100, most=1),
    Workload("10,000 lines", "long_model", 10_000, 3, most=2),
    Workload("100,000 units in classes", "nested_classes", 100_000, 100, most=5, megabytes=1000),
    Workload("Gateway, every query", "gateway", 1, 0, most=2),
    Workload("Cluster, N = 512: long run", "cluster_long_run", 512, 16, megabytes=4000),
    Workload("20 million simulated events", "simulation", 20_000_000, 1000, most=2),
    Workload("Ageing repaired pair: MTTF, R(t)", "ageing_pair", 1, 1, most=1),
    Workload("Rare, to 1 %: four ageing units, F(t)", "rare_ageing", 100, 10, most=5),
    Workload("Rare, to 1 %: erasure code, MTTF", "rare_mttf", 100, 10, most=5),
    Workload("Rare, to 1 %: erasure code, U", "rare_unavailability", 100, 10, most=5),
    Workload("Rare, to 1 %: 16 pumps, two crews, U", "rare_crews", 100, 10, most=5),
    Workload("Rare, to 1 %: five units without repair", "rare_unrepaired", 100, 10, "RePyability", agreement=0.03),
]
GROWTH = [
    Workload("Units in classes", "nested_classes", 10_000, 100),
    Workload("Weibull pairs", "weibull_pairs", 500, 3),
    Workload("Lines of a model", "long_model", 2000, 3),
    Workload("States of a chain", "queue", 20_000, 10_000),
    Workload("Cohorts", "cohorts", 10_000, 10),
    Workload("Rows of data", "table_rows", 20_000, 50),
    Workload("Time points", "time_points", 10_000, 10),
    Workload("Gates, counting cut sets", "cut_sets", 400, 3000),
]
_NEED_DATA = ("trees", "shuffled_trees", "hardest_tree", "plants", "slowest_plant")


def measured(python: str, side: str, workload: Workload, data: Path) -> Any:
    words = [python, "-m", "benchmarks.measure", side, workload.job, workload.size, workload.small, data]
    ran = subprocess.run(list(map(str, words)), cwd=Path(__file__).parents[1], capture_output=True, text=True)
    if ran.returncode:
        sys.exit(f"{workload.title}: the side `{side}` failed\n{ran.stderr}")
    return json.loads(ran.stdout.splitlines()[-1])


def shown(result: Any) -> str:
    seconds = result["seconds"]
    return (f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms") + f", {result['megabytes']:.0f} MB"


def tree_by_tree(ours: Any, theirs: Any) -> tuple[str, list[str]]:
    """The geometric mean and the worst of the trees' ratios, and the miss if any is slower than with the peer."""
    ratios = {name: ours[name][1] / seconds for name, (_, seconds) in theirs.items()}
    worst = max(ratios, key=ratios.__getitem__)
    summary = f" in total; geometric mean {geometric_mean(ratios.values()):.2g}; worst {ratios[worst]:.2g} ({worst})"
    slower = sum(ratio > 1 for ratio in ratios.values())
    return summary, [f"{slower} above 1"] if slower else []


def row(workload: Workload, ours: Any, theirs: Any) -> tuple[list[str], bool]:
    """The cells, and whether the answers agree."""
    misses, agree = ["memory"] * (ours["megabytes"] > workload.megabytes), True
    peer, ratio = f"{workload.peer}: not run" if workload.peer else "", ""
    targets = [f"{workload.most:g}" + " s" * (not workload.peer), f"{workload.megabytes:g} MB"]
    if theirs:
        answers = [ours["answer"], theirs["answer"]]
        share = ours["seconds"] / theirs["seconds"]
        name = ", ".join(filter(None, [workload.peer, theirs["configuration"]]))
        peer, ratio = f"{name}: {shown(theirs)}", f"{share:.2g}"
        misses += ["ratio"] * (share > workload.most)
        if workload.peer == "SCRAM":
            summary, slower = tree_by_tree(*answers)
            ratio += summary
            if workload.job == "trees":
                misses, targets = misses + slower, [*targets, "none above 1"]
            answers = [np.hstack([value for value, _ in side.values()]) for side in answers]
        agree = np.allclose(*answers, rtol=workload.agreement, atol=0)
    elif not workload.peer and ours["seconds"] > workload.most:
        misses.append("time")
    verdict = "ANSWERS DIFFER" if not agree else f"**missed**: {'; '.join(misses)}" if misses else "met"
    target = ", ".join(text for text in targets if not text.startswith("inf"))
    judged = target and (theirs or not workload.peer)
    return [workload.title, shown(ours), peer, ratio, target, verdict if judged else ""], agree


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the folder that holds aralia/, event-trees/ and prism/")
    parser.add_argument("--peer-python", default=sys.executable, help="a Python in which the peers are installed")
    parser.add_argument("--only", nargs="+", default=[""], metavar="WORD", help="workloads with one of these words")
    parser.add_argument("--alone", action="store_true", help="leave the peers out")
    options = parser.parse_args()
    data, all_agree = (options.data or Path()).resolve(), True
    print("| Workload | relang | Peer | Ratio | Target | |\n|---|---|---|---|---|---|")
    for workload in WORKLOADS:
        if any(word in workload.title for word in options.only) and (options.data or workload.job not in _NEED_DATA):
            ours = measured(sys.executable, "ours", workload, data)
            has_peer = workload.peer and not options.alone and (options.data or workload.peer != "Storm")
            cells, agree = row(workload, ours, has_peer and measured(options.peer_python, "peers", workload, data))
            print("| " + " | ".join(cells) + " |", flush=True)
            all_agree &= agree
    if "growth" in options.only or options.only == [""]:
        print("\n| Growth in | Size | Time | At ten times the size | Factor |\n|---|---|---|---|---|")
        for usual in GROWTH:
            small, large = (
                measured(sys.executable, "ours", usual._replace(size=n * usual.size), data) for n in (1, 10)
            )
            factor = large["seconds"] / small["seconds"]
            print(f"| {usual.title} | {usual.size:,} | {shown(small)} | {shown(large)} | {factor:.1f} |", flush=True)
    return 0 if all_agree else 1


if __name__ == "__main__":
    sys.exit(main())

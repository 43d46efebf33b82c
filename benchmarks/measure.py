"""Times one side of one workload, in a process of its own, and prints one line of JSON."""

from __future__ import annotations

import gc
import json
import resource
import sys
import time
from importlib import import_module
from pathlib import Path

_MOST_REPEATS, _MOST_SECONDS = 9, 5
_BY_TREE = ("trees", "shuffled_trees", "plants", "slowest_plant")  # these time and repeat each tree for themselves
_ONCE = ("grid", "cluster_long_run", "cluster_first_failure", *_BY_TREE)  # a repeat would find its work kept


def main(side: str, job: str, size: str, small: str, data: str) -> None:
    try:
        prepare = getattr(import_module(f"benchmarks.{side}"), job)
        if int(small):
            prepare(int(small), Path(data))()  # loads the libraries and compiled code
    except ImportError:
        print("null")
        return
    work, times = prepare(int(size), Path(data)), []
    while len(times) < (1 if job in _ONCE else _MOST_REPEATS) and sum(times) < _MOST_SECONDS:
        gc.collect()  # or the last repeat's garbage would count in the peak
        began = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - began)
    usage = [resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    megabytes = max(usage) / (2**20 if sys.platform == "darwin" else 2**10)
    seconds = sum(taken for _, taken in answer.values()) if job in _BY_TREE else min(times)
    result = {"seconds": seconds, "megabytes": megabytes, "answer": answer, "configuration": prepare.__doc__}
    print("\n" + json.dumps(result, default=lambda array: array.tolist()))


if __name__ == "__main__":
    main(*sys.argv[1:])

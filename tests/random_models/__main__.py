"""Checks any number of random models, and prints each one that fails as a model file."""

import argparse
import signal
import sys
import traceback
from collections import Counter
from contextlib import contextmanager

from tests.random_models.checking import FAMILIES, Trial, random_trial
from tests.random_models.drawing_upkeep import is_sensible
from tests.random_models.plain_chain import TooLarge
from tests.random_models.shrinking import shrunk
from tests.random_models.text import QUERIES, model_text


class TooSlow(BaseException):
    """Not an Exception, so that nothing on the way catches it."""


@contextmanager
def cpu_limit(seconds):
    def stop(*_):
        raise TooSlow(f"more than {seconds:g} s of CPU time")

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def first_fault(trial, seconds):
    """As the text of a model file, whose last line says what is wrong; or None."""
    try:
        with cpu_limit(seconds):
            return next(map(str, trial.faults()), None)
    except (Exception, TooSlow) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return f"{model_text(trial.model)}# {error!r} in {place.name}\n"


def smallest_fault(trial, fault, seconds):
    """A smaller model must be refused if the first was, and not otherwise."""
    faults = [fault]

    def fails(model):
        if model.measures and not is_sensible(model):
            return False
        try:
            found = first_fault(Trial(model, trial.seed), seconds)
        except TooLarge:
            return False
        if found is None or "stands twice" in found or ("# refused" in found) != ("# refused" in fault):
            return False
        faults.append(found)
        return True

    asked = [measure for measure in trial.model.measures if f"\n{QUERIES[measure][0]}  #" in fault]
    shrunk(trial.model._replace(measures=tuple(asked) or trial.model.measures), fails)
    return faults[-1]


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.random_models", description=__doc__)
    parser.add_argument("--models", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the number of the first model")
    parser.add_argument("--family", choices=FAMILIES, default=FAMILIES[0], help="what the models are made of")
    parser.add_argument("--shrink", action="store_true", help="print the smallest form found of each failing model")
    parser.add_argument("--seconds", type=float, default=60, help="a model that takes more CPU time fails")
    options = parser.parse_args()
    tally = Counter()
    for number in range(options.first, options.first + options.models):
        trial = random_trial(options.seed, number, options.family)
        if fault := first_fault(trial, options.seconds):
            if options.shrink and "TooSlow" not in fault:
                fault = smallest_fault(trial, fault, options.seconds)
            print(f"# Model {number} of seed {options.seed}\n{fault}", flush=True)
        tally += trial.tally + Counter({"models": 1, "models that failed": bool(fault)})
    print(*(f"# {count:>9,}  {what}" for what, count in sorted(tally.items())), sep="\n")
    return bool(tally["models that failed"])


if __name__ == "__main__":
    sys.exit(main())

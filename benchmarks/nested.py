"""Time cycles with integrals inside integrals, beside a hand-written script for each.

python benchmarks/nested.py [MODEL ...]
"""

import runpy
import sys
import time
from pathlib import Path

import nested_scripts
import numpy as np
from policies import duration, show

from tstar import ConditionBasedReplacement, Exponential, GammaProcess, Mixture, Weibull

MODELS = runpy.run_path(str(Path(__file__).resolve().parent.parent / "tests/reference/models.py"))
HEADER = ["Model", "First solve", "Later solve", "The script", "Ratio", "Cost rates agree to"]
FACTORS = (1, 1.1, 0.9, 1.2, 0.95, 1.05, 0.85, 1.15)
WEAK_AND_STRONG = Mixture([Weibull(2.5, 3), Weibull(5, 18)], [0.1, 0.9])
COSTS = {"inspection_cost": 2, "preventive_cost": 50, "failure_cost": 100, "downtime_cost": 25}

JOBS = {
    "gamma_wear": (15, lambda level: MODELS["GammaWearByHand"](L=level)),
    "condition": (
        15,
        lambda level: ConditionBasedReplacement(GammaProcess(1, 1), failure_level=level, **COSTS),
    ),
    "steady_wear": (
        15,
        lambda level: ConditionBasedReplacement(GammaProcess(6, 1 / 6), failure_level=level, **COSTS),
    ),
    "hybrid": (10, lambda cost: MODELS["HybridByHand"](WEAK_AND_STRONG, Exponential(0.5), failure_cost=cost)),
    "prior_rate": (5, lambda cost: MODELS["PriorRate"](failure_cost=cost)),
    "three_lives": (
        10,
        lambda cost: MODELS["ThreeLives"](Weibull(2, 10), Weibull(3, 5), Weibull(2, 3), failure_cost=cost),
    ),
    "postponed": (10, lambda cost: MODELS["Postponed"](Weibull(2, 10), Weibull(3, 4), failure_cost=cost)),
}
"""By the name of its script: a typical value of one parameter, and the policy that has it."""


def timed(job, value):
    start = time.process_time()
    rate = job(value)
    return time.process_time() - start, rate


def row(name):
    """Each later solve has a new value, and the two take turns."""
    typical, policy = JOBS[name]
    jobs = (lambda value: policy(value).solve().cost_rate), getattr(nested_scripts, name)
    first, *later = [[timed(job, typical * factor) for job in jobs] for factor in FACTORS]
    seconds, rates = np.moveaxis(later, 2, 0)
    (ours, theirs), ratio = np.median(seconds, axis=0), np.median(np.divide(*seconds.T))
    gap = np.abs(rates[:, 0] / rates[:, 1] - 1).max()
    return [name, *map(duration, (first[0][0], ours, theirs)), f"{ratio:.2g}×", f"{gap:.0e}"]


def rows(names=tuple(JOBS)):
    return map(row, names)


if __name__ == "__main__":
    show(HEADER, rows(sys.argv[1:] or JOBS))

"""The one-cycle criterion: minimise the expected cost per unit time of the next cycle alone."""

import numpy as np
from sympy import Integral, symbols

from tstar import RenewalReward, Weibull

t, T = symbols("t T", positive=True)
life, preventive_cost, failure_cost = Weibull(shape=3.5, scale=10), 1, 5

expected_ratio = failure_cost * Integral(life.pdf(t) / t, (t, 0, T)) + preventive_cost * life.sf(T) / T
best = RenewalReward(cycle_cost=expected_ratio, cycle_length=1, variable=T).solve()

lives = 10 * np.random.default_rng(1).weibull(3.5, 10**6)
simulated = np.where(lives < best.T, failure_cost / lives, preventive_cost / best.T).mean()
print(best, f"Simulated: {simulated:.4g}.", sep="\n")

"""A running cost that grows with age, added to age replacement through its marginal cost."""

import numpy as np
from sympy import Symbol

from tstar import RenewalReward, Weibull

t = Symbol("t", positive=True)
life, preventive_cost, failure_cost = Weibull(shape=2, scale=12), 900, 2500
running_cost = 40 + 15 * t

marginal_cost = (failure_cost - preventive_cost) * life.hazard(t) + running_cost
best = RenewalReward.from_marginal_cost(marginal_cost, t, preventive_cost, survival=life.sf(t)).solve()

lives = 12 * np.random.default_rng(1).weibull(2, 10**6)
ends = np.minimum(lives, best.T)
simulated = (
    np.sum(np.where(lives < best.T, failure_cost, preventive_cost) + 40 * ends + 7.5 * ends**2) / ends.sum()
)
print(best, f"Simulated: {simulated:.4g}.", sep="\n")

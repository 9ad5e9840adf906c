"""A repair-cost limit: repair a failure if the quote is below the limit, and otherwise replace."""

import numpy as np

from tstar import MixedRepair, Weibull

mean_quote, limits = 1.5, np.linspace(0.25, 8, 32)

# Quotes are exponential, so these are the chance of one over the limit, and the mean of those under it.
too_dear = np.exp(-limits / mean_quote)
accepted_quote = mean_quote - limits * too_dear / (1 - too_dear)
policy = MixedRepair(Weibull(shape=2.5, scale=1000), preventive_cost=3, failure_cost=5)
rates = policy.subs(repair_cost=accepted_quote, replace_probability=too_dear).solve().cost_rate
choice = rates.argmin()
best = policy.subs(repair_cost=accepted_quote[choice], replace_probability=too_dear[choice]).solve()

rng = np.random.default_rng(1)
failures = 1000 * rng.exponential(size=(200_000, 20)).cumsum(axis=1) ** (1 / 2.5)
quotes = rng.exponential(mean_quote, failures.shape)
ends = np.where(quotes > limits[choice], failures, np.inf).min(axis=1).clip(max=best.T)
simulated = (np.where(ends < best.T, 5, 3).sum() + quotes[failures < ends[:, None]].sum()) / ends.sum()
print(f"Accept quotes up to {limits[choice]:g}.", best, f"Simulated: {simulated:.4g}.", sep="\n")

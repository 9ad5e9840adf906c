"""Maximum availability: count downtime as the cost, and all time as the length."""

import numpy as np
from sympy import Integral, Symbol

from tstar import Parameter, Policy, Weibull

t = Symbol("t", positive=True)


class Availability(Policy):
    """A unit is replaced at a planned age or at failure, and each replacement takes time."""

    planned_time = Parameter("d_p", "duration of a planned replacement")
    failure_time = Parameter("d_f", "duration of a replacement at failure")

    def cycle_cost(self, T):
        return self.planned_time * self.life.sf(T) + self.failure_time * self.life.cdf(T)

    def cycle_length(self, T):
        return Integral(self.life.sf(t), (t, 0, T)) + self.cycle_cost(T)


best = Availability(Weibull(shape=2.5, scale=1000), planned_time=4, failure_time=48).solve()

lives = 1000 * np.random.default_rng(1).weibull(2.5, 10**6)
down = np.where(lives < best.T, 48, 4).sum()
simulated = down / (down + np.minimum(lives, best.T).sum())
print(
    f"Replace at {best.T:.6g} hours, for an availability of {1 - best.cost_rate:.3%} (simulated: "
    f"{1 - simulated:.3%})."
)

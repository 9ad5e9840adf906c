"""Age replacement of units that suffer shocks."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from sympy import Expr, Integral, Symbol

from ..symbolic.declarations.fields import Choice, Parameter
from ..symbolic.laws.life import Law
from .base.policy import Policy
from .base.results import Simulation, Solution

t = Symbol("t", positive=True)

_ACCOUNTINGS = {
    "exact": (
        "Shocks hit each working unit until the cycle ends, and every other working unit is then serviced."
    ),
    "published": (
        "As published, shocks are charged up to the planned age even when the cycle ended earlier, "
        "and a cycle "
        "that reaches that age with a unit down pays for no replacement."
    ),
}


class ShockReplacement(Policy):
    """Age replacement of units in parallel, with shocks that each call for a minimal repair.

    Parameters
    ----------
    life : Lifetime, optional
        Of one unit.
    shocks : Lifetime, optional
        Its hazard is the intensity of shocks to one unit, as in ``LogLinear(rate, growth)``.
    preventive_cost, failure_cost : number, array or SymPy expression, optional
        Of replacing the whole system.
    repair_cost : number, array or SymPy expression, optional
        Of repairing the unit that a shock hits.
    service_cost : number, array or SymPy expression, default 0
        Of servicing each other working unit after a shock.
    units : int, default 1
        1 is the paper's type I, and 2 its type II.
    accounting : {"exact", "published"}
        "published" keeps the paper's two approximations, and takes one or two units.

    References
    ----------
    Khorshidvand, Ayough and Alem Tabriz (2014), Eqs. 1–5.

    Examples
    --------
    >>> from tstar import LogLinear, ShockReplacement, Weibull
    >>> policy = ShockReplacement(
    ...     Weibull(2, 1), LogLinear(0.5, 0.07), preventive_cost=20, failure_cost=35, repair_cost=8
    ... )
    >>> round(policy.solve().T, 4)
    1.2901
    """

    title = "Age replacement under shocks"
    references = (
        "B. Khorshidvand, A. Ayough and A. Alem Tabriz. The optimal age-based replacement policy for "
        "systems subject to shocks, 2014.",
    )
    plan_wording = "Replace at age {T}, or when the system fails if that comes first."
    limit_wording = "Running to failure"
    _replaces_by_age = True

    shocks = Law("Lambda", "the intensity of shocks", cumulative="D")
    preventive_cost = Parameter("c_p", "cost of a planned replacement")
    failure_cost = Parameter("c_f", "cost of a replacement at failure")
    repair_cost = Parameter("c_m", "cost of the minimal repair after a shock")
    service_cost = Parameter("c_s", "cost of servicing another unit after a shock", default=0)
    units = Parameter("n", "number of units in parallel", default=1, domain="count")
    accounting = Choice(list(_ACCOUNTINGS), "count costs as they occur, or as the paper does")

    def cycle_cost(self, T: Expr) -> Expr:
        n, R, system = self.units, self.life.sf, self.life.parallel(self.units)
        if self.accounting == "published":
            per_shock = n * (self.repair_cost + (n - 1) * self.service_cost)
            planned, shocks = R(T) ** n, per_shock * self.shocks.cumulative_hazard(T)
        else:
            per_shock = n * R(t) * self.repair_cost + n * (n - 1) * R(t) ** 2 * self.service_cost
            planned, shocks = system.sf(T), Integral(self.shocks.hazard(t) * per_shock, (t, 0, T))
        return self.preventive_cost * planned + self.failure_cost * system.cdf(T) + shocks

    def cycle_length(self, T: Expr) -> Expr:
        return Integral(self.life.parallel(self.units).sf(t), (t, 0, T))

    def _reliability(self, T: Expr) -> Expr:
        return self.life.parallel(self.units).sf(T)

    def _check(self) -> None:
        if (
            self.accounting == "published"
            and not getattr(self.units, "free_symbols", ())
            and np.any(np.asarray(self.units, float) > 2)
        ):
            raise ValueError(
                f"units must be 1 or 2 under the published accounting, got {np.max(self.units):g}"
            )

    def _assumed(self) -> tuple[str, ...]:
        return (
            "Units work in parallel, and are replaced together at a planned age or when the last one fails.",
            "Shocks form a Poisson process and do not change the life law.",
            _ACCOUNTINGS[self.accounting],
        )

    def solve(
        self, *, digits: int | None = None, executor: Executor | None = None, time_limit: float | None = None
    ) -> Solution:
        """See `Policy.solve`. With one or two units, a note gives the other accounting's answer."""
        best = super().solve(digits=digits, executor=executor, time_limit=time_limit)
        if self._fleet or self.units > 2 or "T" in self._values:
            return best
        (name,) = _ACCOUNTINGS.keys() - {self.accounting}
        try:
            other = Policy.solve(self._with(accounting=name))
            answer = f"gives T = {other.decisions['T']:.6g} and a cost rate of {other.cost_rate:.6g}"
        except ValueError as error:
            answer = f"has no answer: {error}"
        return replace(
            best, notes=(f"This is the {self.accounting} accounting. The {name} one {answer}.", *best.notes)
        )

    def simulate_cycles(
        self, T: float, rng: np.random.Generator, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        lives = np.sort(self.life.sample(rng, (count, int(self.units))), axis=1)
        ends, working = np.minimum(lives, T), np.arange(self.units, 0, -1)
        exposure = np.diff(self.shocks.cumulative_hazard(ends), axis=1, prepend=0.0)
        if not exposure.max() < 1e15:
            raise ValueError("a cycle has too many shocks to simulate; choose a smaller T")
        shocks = rng.poisson(working * np.maximum(exposure, 0)) @ (
            self.repair_cost + (working - 1) * self.service_cost
        )
        return np.where(lives[:, -1] <= T, self.failure_cost, self.preventive_cost) + shocks, ends[:, -1]

    def _estimate(self, cycles: int, rng: np.random.Generator, at_once: int = 2**18) -> tuple[float, float]:
        return super()._estimate(cycles, rng, at_once // int(self.units))

    def simulate(
        self, T: Any = None, *, cycles: int = 100_000, seed: Any = None, **values: Any
    ) -> Simulation:
        """See `Policy.simulate`.

        The physical process is that of the exact accounting, whichever was chosen.
        """
        run = super().simulate(T, cycles=cycles, seed=seed, **values)
        note = "The physical process matches the exact accounting; the published one approximates it."
        return replace(run, notes=(note,)) if self.accounting == "published" else run

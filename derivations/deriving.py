"""A policy's formulas and derivation."""

from collections.abc import Mapping
from typing import Any

import sympy
from sympy import Expr, oo

from ..numeric.oracle import NumericOracle, sample_points
from ..numeric.problem import Problem
from ..symbolic import narrative
from ..symbolic.analysis import Analysis
from ..symbolic.derivation import Derivation, plain
from ..symbolic.narrator import Narrator, equation
from ..symbolic.values import Value, is_symbolic, tidy
from ..symbolic.variables import T
from .policy import Policy

_MOST_PHASES_WRITTEN_OUT = 4


def pinned_shapes(policy: Policy) -> dict[sympy.Symbol, Expr]:
    """Parameters that are fixed before deriving, because closed forms depend on them.

    These are a gamma law's small whole shape, a growth of 0, and a Weibull shape that several components
    share.
    """
    leaves = policy._leaves()
    pinned = {
        leaf.symbol: tidy(leaf.value)
        for leaf in leaves
        if leaf.symbol.name.partition("_")[0] == "k"
        and leaf.name.startswith("shape")
        and not is_symbolic(leaf.value)
        if float(leaf.value) in range(1, _MOST_PHASES_WRITTEN_OUT + 1)
    }
    pinned |= {leaf.symbol: tidy(0) for leaf in leaves if leaf.name.endswith("growth") and leaf.value == 0}
    shapes = (
        [leaf for leaf in leaves if leaf.meaning.startswith("Weibull shape")]
        if "components" in policy._values
        else []
    )
    if len({leaf.value if is_symbolic(leaf.value) else float(leaf.value) for leaf in shapes}) == 1:
        pinned |= {leaf.symbol: shapes[0].symbol for leaf in shapes[1:]}
    return pinned


def analysis_of(policy: Policy, pinned: Mapping[sympy.Symbol, Expr]) -> Analysis | None:
    """None if the policy's laws are left abstract."""
    model = policy._model(pinned)
    if not all(life.law for life in model.lives.values()):
        return None
    problem = Problem(model) if pinned else policy._problem
    return Analysis(model, NumericOracle(problem, sample_points(policy._leaves(), pinned)))


def solved_if_possible(policy: Policy) -> Any:
    """The solution, or None while a law or a parameter is missing."""
    free = ("units", "stages")
    leaves = policy._leaves()
    if any(is_symbolic(leaf.value) and not (leaf.value is None and leaf.name in free) for leaf in leaves):
        return None
    return None if policy._lacks_a_law else policy.solve()


def derive(policy: Policy) -> Derivation:
    policy._require_single("derive")
    best = solved_if_possible(policy)
    policy = policy._decided() if best else policy
    pinned = pinned_shapes(policy)
    analysis = analysis_of(policy, pinned)
    model = analysis.model if analysis else policy._model(pinned)
    narrator = Narrator(policy._leaves(), pinned)
    results = narrative.say_general(narrator, model)
    policy._say_more(narrator, model)
    explicit = analysis.explicit if analysis else model.textbook
    if analysis:
        results |= narrative.say_particular(narrator, analysis)
    narrative.say_numbers(narrator, results.pop("worked", None), best)
    cost_rate, marginal_cost = explicit(model.cost) / explicit(model.length), explicit(model.marginal_cost)
    reduced = analysis.condition if analysis else equation(*map(explicit, model.reduced_condition.args))
    if analysis and analysis.limit_rate is None:
        results["limit_rate"] = sympy.Limit(cost_rate, T, oo)
    return narrator.finish(
        policy._heading(),
        [*map(plain, policy._assumed()), narrative.RENEWAL_REWARD],
        policy.references,
        cost_rate=cost_rate,
        marginal_cost=marginal_cost,
        condition=equation(marginal_cost, cost_rate),
        reduced_condition=reduced,
        **({"optimal_rate": marginal_cost} | results),
    )


def expression(policy: Policy, name: str, at: Value) -> Expr:
    """`cost_rate` or `marginal_cost` as a formula."""
    policy._require_single("a formula")
    if not isinstance(at, Expr | float):
        missing = ", ".join(leaf.name for leaf in policy._leaves() if is_symbolic(leaf.value)) or "life"
        raise ValueError(f"T can be an array only when all else is given, and {missing} is not")
    pinned, at = pinned_shapes(policy), tidy(at)
    narrator, model = Narrator(policy._leaves(), pinned), policy._model(pinned)
    if at == oo and name == "cost_rate":
        return derive(policy).limit_rate
    formula = model.textbook(getattr(model, name))
    if at in (0, oo):
        analysis = analysis_of(policy, pinned) if at == oo else None
        limit = analysis and analysis.limit(getattr(model, name))
        return sympy.Limit(narrator.public(formula), T, at) if limit is None else narrator.public(limit)
    return narrator.public(formula, {T: at})

"""What constraints and declared bounds cost."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import sympy

from ...symbolic.engine.problem import Bound, Problem, as_text
from .answer import Answer
from .instance import Instance

_EASING = sympy.Symbol("easing of a constraint", real=True)


class Binding(NamedTuple):
    """A constraint that the optimum rests on."""

    constraint: str
    cost: float | None
    """How much lower the cost rate would be without it; None if no optimum was found without it."""
    price: float | None
    """How fast the cost rate falls as the constraint is eased, which is its multiplier; None for a step."""


def _without(place: int, problem: Problem) -> Problem:
    return replace(problem, constraints=problem.constraints[:place] + problem.constraints[place + 1 :])


def _eased(place: int, problem: Problem) -> Problem:
    """The smaller side of an inequality may be larger by so much, and so may the left of an equation."""
    old, constraints = problem.constraints[place], list(problem.constraints)
    if isinstance(old, sympy.Eq):
        constraints[place] = sympy.Eq(old.lhs, old.rhs + _EASING, evaluate=False)
    else:
        constraints[place] = sympy.Le(old.lts, old.gts + _EASING, evaluate=False)
    return replace(problem, constraints=tuple(constraints), symbols=(*problem.symbols, _EASING))


def binding_constraints(instance: Instance, best: Answer) -> tuple[Binding, ...]:
    """Of one asset. Declared bounds come last."""
    constraints = [
        _of_a_constraint(instance, best, place) for place in range(len(instance.problem.constraints))
    ]
    bounds = [_of_a_bound(instance, best, bound) for bound in instance.problem.bounds]
    return tuple(binding for binding in (*constraints, *bounds) if binding)


def _of_a_constraint(instance: Instance, best: Answer, place: int) -> Binding | None:
    """A nested cycle is too slow to solve again for a constraint that its optimum does not touch."""
    problem, size = instance.problem, _size_if_tight(instance, best, place)
    is_continuous = any(not decision.whole for decision in problem.decided_in(problem.constraints[place]))
    if size is None and is_continuous and problem.model.is_nested:
        return None
    cost = None if problem.constraints[place] in problem.premises else _cost(instance, best, place)
    binds = cost > 0 if cost is not None else size is not None or _bars_a_cheaper_count(instance, best, place)
    if not binds:
        return None
    price = _price(instance, best, place, size) if size else None
    return Binding(as_text(instance.problem.constraints[place]), cost, price)


def _bars_a_cheaper_count(instance: Instance, best: Answer, place: int) -> bool:
    """A constraint on a count may bind with some slack left, since the next count would need more."""
    problem, freed = instance.problem, instance.restated(("without", place), partial(_without, place))
    for count in (x for x in problem.decided_in(problem.constraints[place]) if x.whole):
        for neighbour in best.decisions[count.name] + np.array([-1, 1]):
            is_in_range = instance.number(count.low) <= neighbour <= instance.number(count.high)
            if is_in_range and _saving(freed.fixing({count.name: neighbour}), best):
                return True
    return False


def _of_a_bound(instance: Instance, best: Answer, bound: Bound) -> Binding | None:
    """The cycle may make no sense past a bound. So one is lifted only if the optimum lies on it, and a
    failure to solve without it does not show that it binds."""
    edge, chosen = instance.number(bound.value), np.asarray(best.decisions[bound.lifted.name], float)
    if not np.isclose(chosen, edge, rtol=1e-9, atol=0).any():
        return None
    place = len(instance.problem.constraints)
    constrained = instance.restated(bound, partial(Problem.as_last_constraint, bound=bound))
    cost = _cost(constrained, best, place)
    if cost == 0:
        return None
    price = _price(constrained, best, place, abs(edge) or 1.0)
    return Binding(bound.text, cost, price) if cost or price else None


def _cost(instance: Instance, best: Answer, place: int) -> float | None:
    return _saving(instance.restated(("without", place), partial(_without, place)), best)


def _saving(other: Instance, best: Answer) -> float | None:
    """0 if the difference may be rounding, and None if the other has no optimum."""
    rate = float(best.cost_rate)
    try:
        saving: float = rate - other.optimum().cost_rate
    except ValueError:
        return None
    return saving if saving > 1e-11 * abs(rate) else 0.0


def _size_if_tight(instance: Instance, best: Answer, place: int) -> float | None:
    """The size of the constraint's terms, if the optimum meets it with nothing to spare."""
    if not all(np.isfinite(np.asarray(value, float)).all() for value in best.decisions.values()):
        return None

    def alone(problem: Problem) -> Problem:
        return replace(problem, constraints=(problem.constraints[place],))

    at_the_optimum = instance.restated(("alone", place), alone).fixing(best.decisions)
    slacks, sizes, _ = at_the_optimum.compiled.plan_evaluator.slacks(at_the_optimum.arguments, 1)
    return float(sizes.max()) if (np.abs(slacks) <= 1e-7 * sizes).any() else None


def _price(instance: Instance, best: Answer, place: int, size: float) -> float | None:
    constraint = instance.problem.constraints[place]
    is_continuous = any(not decision.whole for decision in instance.problem.decided_in(constraint))
    if not is_continuous or isinstance(constraint, sympy.Or) or instance.problem.multiple:
        return None
    step = 1e-6 * size
    counts: dict[str, Any] = {d.name: best.decisions[d.name] for d in instance.problem.decisions if d.whole}
    try:
        eased = instance.restated(("eased", place), partial(_eased, place), np.array([-step, step]))
        tighter, looser = eased.fixing(counts).optimum().cost_rate
    except ValueError:
        return None
    price = float(tighter - looser) / (2 * step)
    return price if math.isfinite(price) else None

"""A stated problem with its numbers: all that a policy hands on to be solved, checked or studied."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, TypeVar

import numpy as np
import sympy

from ...symbolic.calculus.budget import in_time
from ...symbolic.declarations.values import Entries, Value, at_index, whole_number
from ...symbolic.engine.problem import Problem, Unknown, as_text
from ..arithmetic import work
from ..arithmetic.precise import MAX_DIGITS, for_user
from ..arithmetic.tolerances import TIE
from ..evaluate.plans import PlanEvaluator
from ..integrate.quadrature import taken
from .age.evaluator import AgeEvaluator
from .answer import Answer, Status, in_shape
from .reductions import solver_for
from .simple import OneAge
from .solver import Solver
from .stages.fixed_number import Stages

Result = TypeVar("Result")
Starts = Callable[[int], Sequence[Mapping[str, Any]]]
"""Gives the starting points of an asset, by its place in the flattened fleet."""

_LEAST_DIGITS = 15


class CompiledProblem:
    """A statement with what has been compiled for it, which every later set of numbers shares."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._relatives: dict[Any, CompiledProblem] = {}

    @cached_property
    def solver(self) -> Solver:
        return in_time("stating the cycle", lambda: solver_for(self.problem))

    @cached_property
    def plan_evaluator(self) -> PlanEvaluator:
        return PlanEvaluator(self.problem)

    @cached_property
    def age_evaluator(self) -> AgeEvaluator | None:
        """That of the one age, if nothing else is to be decided."""
        return self.solver.evaluator if isinstance(self.solver, OneAge) else None

    @cached_property
    def quick_evaluator(self) -> AgeEvaluator | None:
        solver = self.solver
        is_quick = isinstance(solver, OneAge) and solver.evaluator.is_quick and not solver.at_zero
        may_run_back = self.problem.outcomes and self.problem.outcomes.chance_of_a_negative_length != 0
        return self.age_evaluator if is_quick and not may_run_back else None

    @cached_property
    def is_restricted(self) -> bool:
        ages = (decision for decision in self.problem.decisions if not decision.whole)
        return bool(self.problem.constraints) or any(decision.high != sympy.oo for decision in ages)

    def relative(self, key: Any, make: Callable[[Problem], Problem]) -> "CompiledProblem":
        """A changed statement, made once."""
        if key not in self._relatives:
            changed = make(self.problem)
            self._relatives[key] = self if changed is self.problem else compiled_problem(changed)
        return self._relatives[key]


@lru_cache(maxsize=128)
def compiled_problem(problem: Problem) -> CompiledProblem:
    """One for all problems that are equal, however they were stated."""
    return CompiledProblem(problem)


@dataclass
class Instance:
    """`values` are those of the statement's symbols, as they were given, and `numbers` the same in floats."""

    compiled: CompiledProblem
    values: Sequence[Value]
    numbers: Sequence[Any]
    fleet: tuple[int, ...] = ()
    starts: Starts | None = field(default=None, repr=False)

    @property
    def problem(self) -> Problem:
        return self.compiled.problem

    def decision(self, name: str) -> Unknown:
        return next(decision for decision in self.problem.decisions if decision.name == name)

    def restated(self, key: Any, make: Callable[[Problem], Problem], *more: Any) -> "Instance":
        """The case of a changed statement, with the values of any symbols that it has gained."""
        arrays = [np.shape(value) for value in more if type(value) is np.ndarray]
        fleet = np.broadcast_shapes(self.fleet, *arrays)
        values, numbers = [*self.values, *more], [*self.numbers, *more]
        return Instance(
            self.compiled.relative(key, make),
            values,
            numbers,
            fleet,
            self.starts if fleet == self.fleet else None,
        )

    @property
    def unconstrained(self) -> "Instance":
        return self.restated("unconstrained", lambda problem: problem.unconstrained)

    @property
    def without_multiple(self) -> "Instance":
        return self.restated("without multiple", lambda problem: problem.without_multiple)

    def number(self, expr: sympy.Expr) -> float:
        """The value, for one asset, of a formula in the parameters."""
        evaluator, undecided = self.compiled.plan_evaluator, [np.nan] * len(self.problem.decisions)
        return float(
            evaluator.values(expr, lambda: [evaluator.robust(expr)], [*self.arguments, *undecided], 1).item()
        )

    def require_its_premises(self, plan: Mapping[str, Any]) -> None:
        """`plan` has every open decision."""
        for premise in self.problem.premises:
            alone = self.restated(premise, partial(replace, constraints=(premise,))).fixing(plan)
            if alone.compiled.plan_evaluator.violations(alone.arguments, math.prod(alone.fleet)).max() > TIE:
                raise ValueError(
                    f"the cycle was derived for plans with {as_text(premise)}, and this is not one"
                )

    def one_at_a_time(self) -> "Instance":
        """The entries of a list are fixed in turn, each to minimise the cost rate so far."""
        return self.restated("in turn", lambda x: replace(x, hints=replace(x.hints, one_at_a_time=True)))

    def fixing(self, decisions: Mapping[str, Any]) -> "Instance":
        """With these decisions as parameters. An array makes a fleet, except as the value of a list."""
        instance = self
        for name, value in decisions.items():
            decision = instance.decision(name)
            value = np.asarray(value, float)
            if decision.size is not None:
                value = Entries(value.tolist())
            elif not value.ndim:
                value = float(value)
            instance = instance.restated(decision, partial(Problem.given, decision=decision), value)
        return instance

    def with_numbers(self, numbers: Sequence[Any]) -> "Instance":
        fleet = np.broadcast_shapes(*(x.shape for x in numbers if type(x) is np.ndarray))
        return Instance(self.compiled, numbers, numbers, fleet, self.starts and (lambda _: self.starts(0)))  # type: ignore[misc]

    def member(self, asset: int) -> "Instance":
        """One asset, by its place in the flattened fleet."""

        def own(value: Any) -> Any:
            return (
                float(np.broadcast_to(value, self.fleet).flat[asset]) if type(value) is np.ndarray else value
            )

        starts = self.starts and (lambda _: self.starts(asset))  # type: ignore[misc]
        return Instance(self.compiled, list(map(own, self.values)), list(map(own, self.numbers)), (), starts)

    def members(self) -> list["Instance"]:
        return [self.member(asset) for asset in range(math.prod(self.fleet))]

    @property
    def arguments(self) -> list[Any]:
        """As solvers take them: NumPy scalars, flat arrays and `Entries`."""

        def flat(value: Any) -> Any:
            if type(value) is np.ndarray:
                return np.broadcast_to(value, self.fleet).ravel()
            return value if type(value) is Entries else np.float64(value)

        return [flat(value) for value in self.numbers]

    def optimum(self, digits: int | None = None) -> Answer:
        """In the shape of the fleet. It is an error if any asset has none."""
        return self.concluded(self.solve(digits))

    def solve(self, digits: int | None = None) -> Answer:
        """Flat, with a status for each asset."""
        if digits is None:
            return self._counted("solving", self._in_floats)
        digits = whole_number("digits", digits, 1, MAX_DIGITS)
        return self._counted("solving", partial(self._precisely, digits), max(1, digits / _LEAST_DIGITS) ** 3)

    def concluded(self, answer: Answer) -> Answer:
        self.require_solved(answer)
        if self.compiled.is_restricted:
            answer.limit_rate[answer.limit_rate == np.inf] = np.nan
        return answer.shaped(self.fleet, self.problem.decisions)

    def require_solved(self, answer: Answer, first: int = 0) -> None:
        """`answer` is that of the assets from the `first` on."""
        for asset in np.flatnonzero(~(answer.cost_rate < np.inf))[:1]:
            index = at_index(np.unravel_index(first + asset, self.fleet))
            is_infeasible = answer.status[asset] == Status.INFEASIBLE
            cause = self._why_nothing_is_allowed() if is_infeasible else answer.refusals[asset]
            raise ValueError(f"{cause} (for the asset{index})" if index else cause)

    def _counted(self, task: str, job: Callable[[], Result], factor: float = 1, values: int = 0) -> Result:
        units = factor * (work.FOR_A_TASK + work.FOR_AN_ASSET * (math.prod(self.fleet) + values))
        counts = [decision.name for decision in self.problem.decisions if decision.whole]
        advice = f". Each value of {counts[0]} adds to the work, so give it, or bound it" if counts else ""
        return work.counted(units, task, job, advice)

    def _in_floats(self) -> Answer:
        solver, args, count = self.compiled.solver, self.arguments, math.prod(self.fleet)
        if count and not self.starts:
            return solver.solve(args, count)
        answer = Answer.none(count)
        for asset in range(count):
            starting = solver.starting_from(self.starts(asset))  # type: ignore[misc]
            answer.put(np.array([asset]), starting.solve(taken(args, asset), 1))
        return answer

    def _why_nothing_is_allowed(self) -> str:
        constraints = [as_text(constraint) for constraint in self.problem.constraints]
        if not constraints:
            return "the cost rate is infinite for every plan, or cannot be computed for any"
        noun = "constraints" if len(constraints) > 1 else "constraint"
        return f"no plan with a finite cost rate meets the {noun} {' and '.join(constraints)}"

    def _precisely(self, digits: int) -> Answer:
        solver, answer = self.compiled.solver, Answer.none(math.prod(self.fleet), object)
        # An optimum of one age may lie beyond the range of floats, so it does not start from them.
        rough = None if isinstance(solver, OneAge) and not solver.at_zero else self._in_floats()
        if rough and (rough.status != Status.SOLVED).any():
            return rough
        for asset, member in enumerate(self.members()):
            plan = rough.plan_of(asset) if rough else {}
            answer.put(np.array([asset]), solver.refine(member.values, plan, max(digits, _LEAST_DIGITS)))
        for column in (*answer.decisions.values(), answer.cost_rate, answer.limit_rate):
            column.flat = [for_user(value, digits) for value in column.flat]
        if rough is None:
            return answer
        counts = {x.name: rough.decisions[x.name] for x in self.problem.decisions if x.whole}
        return replace(
            rough,
            decisions=answer.decisions | counts,
            cost_rate=answer.cost_rate,
            limit_rate=answer.limit_rate,
            rivals=[],
        )

    def curve(self, name: str, at: Any) -> Any:
        """`cost_rate`, `marginal_cost`, `cost` or `length` along the one open decision, constraints aside."""
        return self._counted("evaluating", partial(self.unconstrained._curve, name, at), values=np.size(at))

    def _curve(self, name: str, at: Any) -> Any:
        (decision,), solver = self.problem.decisions, self.compiled.solver
        if decision.size is not None:
            return self._along_a_list(name, np.asarray(at, float))
        is_at_zero = getattr(solver, "at_zero", None) and name != "marginal_cost" and not np.all(at)
        if hasattr(solver, "curve") and not is_at_zero:
            return solver.curve(name, at, self.numbers)
        if name == "marginal_cost" and decision.whole:
            cost, length = (
                np.subtract(self.curve(x, np.add(at, 1)), self.curve(x, at)) for x in ("cost", "length")
            )
            return in_shape(np.ravel(cost / length), np.shape(cost))
        return self.fixing({decision.name: at}).value(name)

    def value(self, name: str) -> Any:
        """`cost_rate`, `cost` or `length`, when nothing is left to decide."""
        if name == "marginal_cost":
            raise ValueError(
                "this cycle has no marginal cost: it is for an age, a count, or stages that separate"
            )

        def part(problem: Problem) -> Problem:
            if name == "cost_rate":
                return problem.unconstrained
            return replace(problem, cost=getattr(problem, name), length=sympy.S.One, constraints=())

        instance = self.restated(name, part)
        answer = instance.compiled.solver.solve(instance.arguments, math.prod(self.fleet))
        return in_shape(answer.or_raise().cost_rate, self.fleet)

    def _along_a_list(self, name: str, ages: Any) -> Any:
        shape, solver = np.broadcast_shapes(self.fleet, ages.shape[:-1]), self.compiled.solver
        rows = np.broadcast_to(ages, (*shape, ages.shape[-1])).reshape(-1, ages.shape[-1])
        spread = replace(self, fleet=shape)
        if isinstance(solver, Stages):
            found = solver.curve(name, spread.arguments, rows)
        else:
            (decision,) = self.problem.decisions
            members = zip(spread.members(), rows, strict=True)
            found = np.array([member.fixing({decision.name: row}).value(name) for member, row in members])
        return in_shape(found, shape)

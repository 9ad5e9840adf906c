"""The pieces of a separated cycle, evaluated and minimised as arrays with a column for each piece."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from ....symbolic.engine.problem import Problem
from ....symbolic.engine.separation import INDEX, Kind, Separation, kinds_of
from ...arithmetic.floats import Array
from ...arithmetic.precise import Real, mp
from ...evaluate.plans import PlanEvaluator
from ..age.chunks import in_full
from ..age.curves import curve, precise_value
from ..age.evaluator import AgeEvaluator
from ..age.minimise import AGE, minimise
from ..answer import Guarantee, Status


class Infeasible(ValueError):
    """Some stage has no allowed age."""


class StageCycles:
    """`parameters` is the statement with nothing to decide. `INDEX` becomes one more parameter."""

    def __init__(self, separation: Separation, parameters: Problem) -> None:
        self.separation = separation
        self.kinds = kinds_of(separation, parameters.lives)
        self.evaluators = [AgeEvaluator(kind.model) for kind in self.kinds]
        self._evaluator = PlanEvaluator(replace(parameters, symbols=(*parameters.symbols, INDEX)))

    def _formulas(self, kind: Kind) -> Callable[[], list[sympy.Expr]]:
        def formulas() -> list[sympy.Expr]:
            constants = (constant for member in kind.constants for constant in member)
            return [
                constant if constant.is_Atom else self._evaluator.robust(constant) for constant in constants
            ]

        return formulas

    def columns(self, args: Sequence[Any], count: int, indices: Array) -> "Columns":
        """`indices` are those of the stages of a sum. StageCycles that are written out ignore them."""
        width = len(indices) if self.separation.is_indexed else 1
        spread = [np.repeat(arg, width) if type(arg) is np.ndarray else arg for arg in args]
        groups = []
        for place, (kind, evaluator) in enumerate(zip(self.kinds, self.evaluators, strict=True)):
            at = np.tile(indices[:width], count)
            found = self._evaluator.values(place, self._formulas(kind), [*spread, at], count * width)
            found = found.reshape(len(kind.members), -1, count, width).transpose(1, 2, 0, 3)
            members = np.arange(width) if self.separation.is_indexed else np.array(kind.members)
            groups.append((members, evaluator, found.reshape(len(found), count, -1)))
        return Columns(groups, self.separation.has_fixed_length)

    def precise(self, args: Sequence[Any], indices: Sequence[int]) -> Iterator[tuple[int, "PreciseStage"]]:
        """Each piece with its column."""
        for place, (kind, evaluator) in enumerate(zip(self.kinds, self.evaluators, strict=True)):
            for column, index in enumerate(indices if self.separation.is_indexed else [1]):
                found = self._evaluator.precise_values(place, self._formulas(kind), [*args, mp.mpf(index)])
                each = len(found) // len(kind.members)
                for row, member in enumerate(kind.members):
                    speed, *constants = found[row * each : (row + 1) * each]
                    yield member + column, PreciseStage(evaluator, speed, constants)


class Columns:
    """Every array has the shape (assets, pieces). Only the cells that are `wanted` are worked out."""

    def __init__(self, groups: list[tuple[Array, AgeEvaluator, Array]], has_fixed_length: bool) -> None:
        self._groups, self.has_fixed_length = groups, has_fixed_length
        self.shape = groups[0][2].shape[1], sum(len(members) for members, _, _ in groups)
        self.guarantee = Guarantee.PROVED

    def sizes(self) -> Array:
        """How many powers of 10 the most extreme constant of each piece is away from 1."""
        sizes = np.empty(self.shape)
        for members, _, constants in self._groups:
            powers = np.abs(np.log10(np.abs(constants), where=constants != 0, out=np.zeros_like(constants)))
            sizes[:, members] = np.where(constants[0] > 0, powers.max(axis=0), np.inf)
        return sizes

    def _each_kind(self, wanted: Any, work: Callable[..., Any], *given: Any) -> Array:
        found = np.zeros((2, *self.shape))
        for members, evaluator, constants in self._groups:
            assets, places = np.nonzero(in_full(wanted, self.shape)[:, members])
            if len(assets):
                cells = assets, members[places]
                speed, *others = (_simplest(column) for column in constants[:, assets, places])
                inputs = (in_full(x, self.shape)[cells] for x in given)
                found[0][cells], found[1][cells] = work(evaluator, speed, others, *inputs)
        return found

    def cycles(self, ages: Any, wanted: Any = True) -> Array:
        """The cost and the length of each piece."""

        def cycle(evaluator: AgeEvaluator, speed: Any, constants: list[Any], ages: Array) -> Any:
            names = ["cost_rate"] if self.has_fixed_length else ["cost", "length"]
            return [*(curve(evaluator, name, ages * speed, [0.0, 0.0, *constants]) for name in names), 0.0][
                :2
            ]

        return self._each_kind(wanted, cycle, ages)

    def marginal_costs(self, ages: Any) -> Array:
        def marginal(evaluator: AgeEvaluator, speed: Any, constants: list[Any], ages: Array) -> Any:
            return curve(evaluator, "marginal_cost", ages * speed, [0.0, 0.0, *constants]), 0.0

        return np.asarray(self._each_kind(True, marginal, ages)[0])

    def replies(self, others: Array, wanted: Any = True, near: Any = np.nan) -> Array:
        """The best age of each piece against the cost and length of the rest, and the rate it gives."""

        def reply(
            evaluator: AgeEvaluator, speed: Any, constants: list[Any], cost: Array, length: Array, near: Array
        ) -> Any:
            args = [cost, np.maximum(length, 0), *constants]
            best = minimise(evaluator, args, len(cost), with_limit=False, near=near * speed).or_raise()
            if (best.status == Status.INFEASIBLE).any():
                raise Infeasible("no age of some stage has a finite cost rate")
            self.guarantee = max(self.guarantee, best.guarantee)
            return best.decisions[AGE] / speed, best.cost_rate

        return self._each_kind(wanted, reply, *others, near)


def _simplest(column: Array) -> Any:
    """A constant that all cells share lets their integrals share their work."""
    return float(column[0]) if (column == column[0]).all() else column


class PreciseStage:
    def __init__(self, evaluator: AgeEvaluator, speed: Real, constants: Sequence[Real]) -> None:
        self._evaluator, self._speed, self._constants = evaluator, speed, constants

    def cycle(self, age: Real) -> Any:
        """The cost and the length, as an array."""
        evaluator, args = self._evaluator, [mp.zero, mp.zero, *self._constants]

        def value(name: str) -> Real:
            return precise_value(evaluator, name, age * self._speed, args, mp.dps)

        if evaluator.model.has_fixed_length:
            return np.array([value("cost_rate"), mp.zero])
        return np.array([value("cost"), value("length")])

    def reply(self, others: Sequence[Real], digits: int) -> tuple[Real, Real]:
        given = (others[0], max(others[1], mp.zero), *self._constants)
        best = minimise(self._evaluator, given, 1, digits=digits).or_raise()
        return best.decisions[AGE][0] / self._speed, best.cost_rate[0]

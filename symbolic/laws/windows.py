"""R(T + L)/R(T), restated so that it keeps its digits at ages that dwarf L."""

import itertools
from typing import Any

import sympy
from sympy import Expr, S

from ..calculus.rounding import Arithmetic, Portable
from ..calculus.variables import T
from .named import CumulativeHazard, Hazard, Survival

_GAUSS_NODES = (S.Half - sympy.sqrt(3) / 6, S.Half + sympy.sqrt(3) / 6)


class Exposure(Portable):
    """The integral of the hazard over a window of ages.

    Arguments: H at its end and at its start, its start and its width, and the mean hazard by Gauss's rule.
    """

    is_number = False

    def fdiff(self, argindex: int = 1) -> Expr:
        return {1: S.One, 2: S.NegativeOne}.get(argindex, S.Zero)

    @staticmethod
    def evaluate(arithmetic: Arithmetic, *args: Any) -> Any:
        later, earlier, start, width, hazard = args
        by_difference, by_gauss = later - earlier, width * hazard
        is_narrow = abs(width) < start * (1e3 * arithmetic.epsilon()) ** 0.25
        # The rule fails where the hazard jumps inside the window.
        rounding = 1e4 * arithmetic.epsilon() * (earlier + start * hazard)
        is_refuted = abs(by_difference - by_gauss) > rounding
        return arithmetic.where(
            is_narrow, arithmetic.where(is_refuted, by_difference, by_gauss), by_difference
        )


def with_exposures(expr: Expr) -> Expr:
    return expr.replace(lambda node: node.is_Mul, _paired) if expr.has(Survival) else expr


def _paired(product: Expr) -> Expr:
    powers = [factor.as_base_exp() for factor in product.args]
    survivals = [(base, power) for base, power in powers if isinstance(base, Survival) and power.is_number]
    for (above, rising), (below, falling) in itertools.permutations(survivals, 2):
        (end, *law), (start, *other_law) = above.args, below.args
        if rising > 0 > falling and law == other_law and start.has(T) and not (end - start).has(T):
            power = min(rising, -falling)
            return product * (below / above) ** power * sympy.exp(-power * _exposure(start, end, law))
    return product


def _exposure(start: Expr, end: Expr, law: list[sympy.Basic]) -> Expr:
    width = end - start
    hazard = sympy.Add(*(Hazard(start + node * width, *law) for node in _GAUSS_NODES)) / 2
    return Exposure(CumulativeHazard(end, *law), CumulativeHazard(start, *law), start, width, hazard)

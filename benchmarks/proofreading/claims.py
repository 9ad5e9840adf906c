"""Learn a derivation's definitions, find the facts of its cost curve, and test its claims."""

from functools import partial

import numpy as np
import sympy
from scipy.optimize import minimize_scalar
from sympy.core.function import AppliedUndef

from .formulas import Formulas, Rough, Unreadable, applied, exactly, slope

_AGES = np.array([0.0713, 0.319, 0.737, 1.409])
_GRID = np.geomspace(1e-5, 1e5, 161)
_TINY = 1e-300
"""Below this survival probability, the 1/R in a hazard may overflow."""
_SHOCK_LETTERS = {"D": "H_Lambda", "Lambda": "h_Lambda"}
_FACTS = ("finite", "stationary", "rising", "minima")


class Proofreader:
    """`scale` is a typical age. `values` and `cumulative_hazard` stand in for what the document leaves open.

    `known_rate(T)` is the cost rate from elsewhere. It ties the document to its model, and gives the limits.
    """

    def __init__(self, derivation, scale, values=None, cumulative_hazard=None, known_rate=None):
        self.derivation = derivation
        self.formulas = Formulas(scale)
        self.known_rate = known_rate
        self.confirmed = 0
        """The number of claims whose premises and statements were seen to hold."""
        self._ages = exactly(scale * _AGES)
        self._learn_definitions()
        if cumulative_hazard and not {"R", "H"} & self.formulas.functions.keys():
            self.formulas.functions["H"] = lambda at: applied(cumulative_hazard, at)
        self._complete_the_laws()
        for name, value in (values or {}).items():
            if not name.endswith("*"):
                self.formulas.symbols.setdefault(name, exactly(value))

    def _learn_definitions(self):
        """The first equation with a symbol or a function alone on its left defines it."""
        for step in self.derivation.steps:
            for claim in step.claims:
                for equation in (
                    () if claim.premises and not _is_of_a_cycle(claim) else _flat(claim.statements)
                ):
                    if isinstance(equation, sympy.Eq):
                        self._learn(equation)

    def _learn(self, equation):
        left, right = equation.args
        while isinstance(right, sympy.Eq):
            right = right.rhs
        if left.is_Symbol and left.name not in _FACTS:
            if not right.has(left):
                self.formulas.symbols.setdefault(left.name, right)
        elif isinstance(left, AppliedUndef) and all(x.is_Symbol and "*" not in x.name for x in left.args):
            names = [variable.name for variable in left.args]
            name = left.func.__name__
            if not name.endswith("'") and not right.has(left.func):
                self.formulas.functions.setdefault(name, partial(self._defined, right, names))

    def _defined(self, formula, names, *arguments):
        if len(names) != len(arguments):
            raise Unreadable(f"a function of {names}")
        return self.formulas.value(formula, dict(zip(names, arguments, strict=True)))

    def _complete_the_laws(self):
        functions = self.formulas.functions
        for shown, name in _SHOCK_LETTERS.items():
            if shown in functions:
                functions[name] = functions[shown]
        for suffix in {name[1:] for name in functions if name.partition("_")[0] in ("R", "H")}:
            self._complete_a_law(suffix)
        if "M" in functions:
            functions["m"] = lambda at: slope(functions["M"], at)

    def _complete_a_law(self, suffix):
        functions = self.formulas.functions

        def of(letter, at):
            return functions[letter + suffix](at)

        identities = {
            "R": lambda at: applied(lambda x: np.exp(-x), of("H", at)),
            "H": lambda at: applied(lambda x: -np.log(x), of("R", at)),
            "F": lambda at: applied(lambda x: 1 - x, of("R", at)),
            "h": lambda at: slope(functions["H" + suffix], at),
            "f": lambda at: applied(lambda h, R: np.where(R < _TINY, 0, h * R), of("h", at), of("R", at)),
        }
        for letter, identity in identities.items():
            functions.setdefault(letter + suffix, identity)
        t = sympy.Symbol("t")
        mean = sympy.Integral(sympy.Function("R" + suffix)(t), (t, 0, sympy.oo))
        self.formulas.symbols.setdefault("MTTF" + suffix, mean)

    def _rate(self, ages):
        return self.formulas.functions["C"](exactly(ages))

    def _find_the_facts(self):
        symbols, functions = self.formulas.symbols, self.formulas.functions
        grid = self.formulas.scale * _GRID
        rates = self._rate(grid)
        if self.known_rate:
            self._take_known_limits()
        best = self._stated_optimum() if "T^*" in symbols else self._searched_optimum(grid, rates)
        is_finite = 0 < best.value < np.inf
        is_stationary = is_finite and self._is_stationary(best.value)
        turns = _directions(rates)
        minima = max(np.sum((turns[:-1] < 0) & (turns[1:] > 0)), is_stationary)
        symbols |= {"T^*": best, "minima": exactly(minima), "finite": exactly(is_finite)}
        symbols["stationary"] = exactly(is_stationary)
        if "eta" in functions:
            shapes = [_directions(functions[name](exactly(grid))) for name in ("V", "eta")]
            falls = any((shape < 0).any() for shape in shapes)
            symbols["rising"] = exactly(0 if falls else 1 if all(map(len, shapes)) else 0.5)

    def _take_known_limits(self):
        call = self.formulas.call

        def with_known_limits(name, *arguments):
            at = arguments[0].value
            if name == "C" and at.ndim == 0 and at in (0, np.inf):
                rate = self.known_rate(float(at))
                return Rough(np.asarray(rate), 1e-7 * abs(rate) if np.isfinite(rate) else 0.0)
            return call(name, *arguments)

        self.formulas.call = with_known_limits

    def _stated_optimum(self):
        age = self.formulas.value(sympy.Symbol("T^*"), {}).value
        return Rough(age, 1e-9 * age if age < np.inf else 0.0)

    def _searched_optimum(self, grid, rates):
        lowest = np.nanargmin(rates.value + rates.error)
        ends = np.array([0, np.flatnonzero(np.isfinite(rates.value))[-1]])
        for end, age in zip(ends, (0, np.inf), strict=True):
            if rates.value[end] - rates.error[end] <= rates.value[lowest] + 10 * rates.error[lowest]:
                return exactly(age)
        found = minimize_scalar(
            lambda age: float(self._rate(age).value),
            bounds=(grid[lowest - 1], grid[lowest + 1]),
            options={"xatol": 1e-12 * grid[lowest]},
        )
        return Rough(np.asarray(found.x), 1e-6 * found.x)

    def _is_stationary(self, age):
        """On both sides, twice the step raises C four times as much."""
        rates = self._rate(age * np.array([1, 1.002, 0.998, 1.004, 0.996])).value
        rises = rates[1:] - rates[0]
        return bool(np.all((rises[:2] > 0) & (np.abs(rises[2:] / rises[:2] - 4) < 0.5)))

    def mistakes(self):
        """A sentence for each claim that the numbers refute."""
        with np.errstate(all="ignore"):
            try:
                if "C" in self.formulas.functions:
                    self._find_the_facts()
                    yield from self._faults_of_the_whole()
            except Unreadable:
                pass
            for step in self.derivation.steps:
                if any(self._is_refuted(claim) for claim in step.claims):
                    yield f"this step is false: {step.sentence} {step.equation}"

    def _faults_of_the_whole(self):
        for age, rate, error in zip(
            self._ages.value, *np.broadcast_arrays(*self._rate(self._ages.value)), strict=True
        ):
            known = self.known_rate(age) if self.known_rate else rate
            if rate != known and abs(rate - known) > 10 * error + 1e-6 * abs(known):
                yield f"the document's cost rate at {age} is {rate}, and the model's is {known}"
        functions = self.formulas.functions
        for name in [name for name in functions if name.partition("_")[0] == "h"]:
            identity = sympy.Eq(*(sympy.Function(f)(sympy.Symbol("t")) for f in (name, f"H{name[1:]}'")))
            if f"H{name[1:]}" in functions and (self._truth(identity) == 0).any():
                yield f"{name} is not the hazard of its law"

    def _truth(self, statement):
        try:
            return np.asarray(self.formulas.truth(statement, {"T": self._ages, "t": self._ages}))
        except Unreadable:
            return np.array(0.5)

    def _is_refuted(self, claim):
        applies = self._truth(sympy.Tuple(*claim.premises)) == 1
        if not applies.any():
            return False
        truths = [self._truth(statement) for statement in _flat(claim.statements)]
        self.confirmed += bool(truths) and all(((truth == 1) & applies).any() for truth in truths)
        return any(((truth == 0) & applies).any() for truth in truths)


def _is_of_a_cycle(claim):
    """A formula that is given only where the cost is finite still defines its function."""
    return all(premise.is_Relational and premise.rhs == sympy.oo for premise in claim.premises)


def _flat(statements):
    return [
        part
        for statement in statements
        for part in (statement if statement.func is sympy.Tuple else [statement])
    ]


def _directions(values):
    """The signs of the changes along a grid that errors cannot explain. An infinity may be an overflow."""
    value, error = np.broadcast_arrays(*values, _GRID)[:2]
    value = np.where(np.isinf(value), np.nan, value)
    changes = np.diff(value)
    return np.sign(changes[np.abs(changes) > 10 * (error[1:] + error[:-1]) + 1e-12 * np.abs(value[1:])])

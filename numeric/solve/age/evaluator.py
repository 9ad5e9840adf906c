"""A cycle in one age: its formulas, compiled on first use and kept for every later parameter value."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy import Expr, S, oo

from ....symbolic.calculus import nesting
from ....symbolic.calculus.budget import in_time
from ....symbolic.calculus.piecewise import around_the_peaks, without_barriers
from ....symbolic.calculus.special import Opaque, Renewal
from ....symbolic.calculus.variables import T
from ....symbolic.engine.limits import Held
from ....symbolic.engine.model import Model
from ....symbolic.engine.slopes import Slopes, magnitude
from ....symbolic.laws import named
from ....symbolic.laws.complements import with_tails_factored
from ...arithmetic.estimates import Estimate
from ...arithmetic.floats import Array
from ...arithmetic.kinds import ARRAYS
from ...arithmetic.precise import PrecisionUnavailable, precisely
from ...arithmetic.propagation import ACCURACIES
from ...arithmetic.tolerances import ROOT
from ...arithmetic.work import spend_on_floats
from ...evaluate.accruals import Accruing, accruals
from ...evaluate.evaluator import Estimates, Evaluator
from ...evaluate.formulas import Function, Kind
from ...evaluate.functions import compiled
from .newton import Rules, Sample
from .pieces import Conditions

Formulas = Callable[[], Sequence[Expr]]

_ACCURACIES = {
    sympy.Sum: 1e-14,
    sympy.Integral: 1e-14,
    Opaque: ACCURACIES["Opaque"],
    Renewal: ACCURACIES["Renewal"],
}
_OF_A_FORMULA, _OF_A_NEST = 3e-15, 1e-11
_SLOPE_STEP = 1e-7
"""In log age. It balances a forward difference's truncation against the gap's rounding."""


class AgeEvaluator:
    """Its formulas go by name: an attribute of the model or of its `Slopes`, or such a name and an end.

    A cost that is stated to be infinite outside some conditions is split into those and a `model` with none.
    """

    def __init__(self, model: Model, limits: Mapping[float, Expr] | None = None) -> None:
        """`limits` has, for an end, a formula that tends to the cost rate there as T grows."""
        _require_computable(model)
        cost, constraints = without_barriers(model.stated_cost)
        self.model = model = _restated(model, cost)
        self.slopes = Slopes(model)
        self.declared_ends = {
            end: AgeEvaluator(replace(model, stated_cost=rate, stated_length=S.One))
            for end, rate in (limits or {}).items()
        }
        self.is_expensive = model.is_nested or model.repeats
        self._kept: dict[Hashable, Any] = {}
        cycle = sympy.Tuple(self.slopes.cost, self.slopes.length)
        self.depth = max(1, nesting.depth(cycle))
        self.constraints = Conditions.of_constraints(constraints, model)
        self.jumps = Conditions(cycle, model)
        self.renewals = sorted(cycle.atoms(Renewal), key=str)
        self.accuracy = max(
            [
                _OF_A_NEST if model.is_nested else _OF_A_FORMULA,
                *(share for kind, share in _ACCURACIES.items() if cycle.has(kind)),
            ]
        )
        """The relative error of one term in floats, at best."""
        self.tolerance = max(ROOT, 1e4 * self.accuracy)
        """The error of log T beyond which floats are not believed."""
        self.is_explicit = not cycle.has(*_ACCURACIES)
        self.has_integrals, self.has_sums = cycle.has(sympy.Integral), cycle.has(sympy.Sum)
        self.is_precise = not cycle.has(Opaque) and all(r.law._sum_of(S.One) for r in self.renewals)
        is_smooth = cycle.atoms(sympy.Integral) <= accruals(cycle, model.symbols, T).keys()
        is_short = is_smooth and not cycle.has(sympy.Sum, Renewal, Opaque)
        self.is_quick = is_short and model.is_well_conditioned and bool(model.trend) and not constraints
        """Plain floats can solve one asset."""

    @cached_property
    def rules(self) -> Rules:
        """For the root of a model whose η has a known shape."""
        return Rules(self.tolerance, bool(self.model.trend and self.model.trend.peaked))

    @cached_property
    def peaks(self) -> list[Expr]:
        return around_the_peaks(sympy.Tuple(self.model.stated_cost, self.model.stated_length), T)

    @property
    def has_jumps(self) -> bool:
        return bool(self.jumps or self.constraints or self.model.conditions)

    @cached_property
    def follows_its_laws(self) -> bool:
        """Whether η is a sound, smooth formula that changes only near the laws' landmarks."""
        model = self.model
        is_smooth = self.is_explicit and not self.has_jumps and not self.peaks
        return is_smooth and model.is_plain and model.is_well_conditioned and bool(model.landmarks)

    def kept(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """Something that is worth making only once for this model."""
        try:
            return self._kept[key]
        except KeyError:
            return self._kept.setdefault(key, in_time("compiling the cycle", make))

    def _formulas(self, name: Any) -> Sequence[Expr]:
        if isinstance(name, tuple):
            *names, end = name
            return [self.model.limit(getattr(self.model, one), oo if end else S.Zero) for one in names]
        found = getattr(self.slopes, name)
        return [found] if isinstance(found, Expr) else found

    def function(self, name: Any, kind: Kind, formulas: Formulas | None = None) -> Function:
        """Of T and the parameters, with no errors. `formulas` stand in for those of the name."""
        try:
            return self._kept[name, kind]  # type: ignore[no-any-return]
        except KeyError:
            return self.kept(  # type: ignore[no-any-return]
                (name, kind), lambda: self._compiled(formulas() if formulas else self._formulas(name), kind)
            )

    def _compiled(self, formulas: Sequence[Expr], kind: Kind) -> Function:
        """Where η has a known shape, no integrand has a narrow bump, and fixed rules will do."""
        model = self.model
        for end in (T, oo) if model.trend else ():
            if accruals(formulas, model.symbols, end):
                fading = model.fading if end == oo else None
                return Accruing(formulas, (T, *model.symbols), kind, model.landmarks, end, fading)
        return compiled(formulas, (T, *model.symbols), kind, model.landmarks)

    def _evaluator(self, name: Any) -> Evaluator:
        symbols, landmarks = (T, *self.model.symbols), self.model.landmarks
        return self.kept((name, "errors"), lambda: Evaluator(self._formulas(name), symbols, landmarks))  # type: ignore[no-any-return]

    def _error(self, formula: Expr) -> Expr:
        """As a plain number, the factor would go into each term, and the formula could share none of them."""
        return Held(self.accuracy) * magnitude(formula)

    def estimate(self, name: Any, ages: Any, args: Sequence[Any]) -> Estimates:
        """In floats. A well-conditioned cycle needs no running errors: they follow from its terms' sizes."""
        if not self.model.is_well_conditioned:
            return self._evaluator(name).estimate(ages, *args)
        spend_on_floats(np.size(ages))
        if isinstance(name, tuple):
            return [Estimate(value) for value in self.function(name, "array")(ages, *args)]

        def with_errors() -> list[Expr]:
            return [*self._formulas(name), *map(self._error, self._formulas(name))]

        found = self.function((name, "bounded"), "array", with_errors)(ages, *args)
        pairs = zip(found[: len(found) // 2], found[len(found) // 2 :], strict=True)
        return [Estimate(x, np.where(np.isinf(x), 0, error) + ARRAYS.tiny) for x, error in pairs]

    def refine(
        self,
        name: Any,
        age: Any,
        values: Sequence[Any],
        digits: int | None = None,
        is_enough: Callable[[Estimates], bool] | None = None,
    ) -> Estimates:
        """In mpmath, for one age of one asset."""
        self.require_precision()
        return self._evaluator(name).refine(lambda: precisely([age, *values]), digits, is_enough)

    @property
    def only_in_floats(self) -> str:
        """Why mpmath cannot be used, if it cannot."""
        source = "the renewal function of this law" if self.renewals else "this SciPy distribution"
        return "" if self.is_precise else f"{source} is known in floats only"

    def require_precision(self) -> None:
        if not self.is_precise:
            raise PrecisionUnavailable(f"{self.only_in_floats}, so no more digits can be had")

    def sampler(self, kind: Kind, args: Sequence[Any], count: int = 0) -> tuple[Function, Sequence[Any]]:
        """What gives Newton's method its samples, and what that takes after the age.

        With a `count` of searches, each integrates only from its last age to its next.
        """
        if not self.model.is_well_conditioned:
            return self._sample_with_errors, args
        sample = self.function("bounded sample", kind, self._bounded_sample)
        if not (count and isinstance(sample, Accruing)):
            return sample, args
        sample, carried = sample.carrying(count)
        return sample, [*args, *carried]

    def signed_gaps(self, ages: Array, args: Sequence[Any]) -> Array:
        """ηV − K in floats, and nan where its sign is not sure."""
        sample_at, given = self.sampler("array", args)
        sample = Sample(*sample_at(ages, *given))
        return np.where(np.abs(sample.gap) > sample.gap_error, sample.gap, np.nan)

    def _sample_with_errors(self, age: Any, *args: Any) -> tuple[Any, ...]:
        """A difference stands in for a slope that is indeterminate, as at an age that is always 0."""
        gap, slope, *others = as_sample(self.estimate("sample", age, args))
        if np.any(is_lost := np.isnan(slope) & np.isfinite(gap)):
            later = as_sample(self.estimate("sample", age * math.exp(_SLOPE_STEP), args))[0]
            slope = np.where(is_lost, (later - gap) / _SLOPE_STEP, slope)
        return gap, slope, *others

    def _bounded_sample(self) -> list[Expr]:
        gap, slope, *others = self.slopes.sample
        return [gap, slope, self._error(gap), *others]


def as_sample(estimates: Estimates) -> tuple[Any, ...]:
    """The fields of `newton.Sample`. A gap of which nothing is known is nan."""
    gap, slope, *others = estimates
    value = gap.xp.where(gap.error < math.inf, gap.value, gap.xp.nan)
    return value, slope.value, gap.error, *(x.value for x in others)


def _require_computable(model: Model) -> None:
    """Refuse it here, where it can still be named as the user wrote it."""
    cycle = sympy.Tuple(model.stated_cost, model.stated_length)
    for part in sympy.ordered(cycle.atoms(sympy.Limit, sympy.Product)):
        if part.has(T):
            raise ValueError(f"the cycle uses {named.shown(part)}, which cannot be evaluated numerically")


def _restated(model: Model, cost: Expr) -> Model:
    cost, length = map(with_tails_factored, (cost, model.stated_length))
    if (cost, length) == (model.stated_cost, model.stated_length):
        return model
    return replace(model, stated_cost=cost, stated_length=length)

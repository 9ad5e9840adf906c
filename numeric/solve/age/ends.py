"""Limits at T = 0 and T = ∞: declared where the limits of the parts settle them, and else extrapolated."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from math import inf
from typing import Any

import numpy as np

from ...arithmetic import work
from ...arithmetic.estimates import Estimate
from ...arithmetic.floats import LOG_LARGEST, Array
from ...arithmetic.precise import PrecisionUnavailable, mp, working_digits
from ...arithmetic.tolerances import ACCURATE, FLOAT_DIGITS, NO_GAIN, ROUGH, TIE
from ...evaluate.evaluator import GUARD, Estimates
from ...evaluate.limits import LAST_TERMS, UNKNOWN, extrapolated, limit_of
from ...integrate.quadrature import roughly, taken
from .evaluator import AgeEvaluator
from .pieces import Pieces

RUNGS = 2.0 ** np.arange(10)
"""In log age, from the centre or from the last cut."""

_ENOUGH_RUNGS = 6
"""A limit is believed from a shorter ladder only where no further rung can be had."""

_ANY_DIGIT = 0.1

_OUT_OF_RANGE = 1e100
"""A rung that is surely above this, or below its reciprocal, counts as infinite or as 0."""

_CANCELLED = 1e-40
"""A declared limit is 0 if it still cancels once its error is this share of what it was in floats."""


class Ends:
    """The limits of some assets, each worked out once and only where it is wanted. An unknown one is nan.

    With `digits` there is one asset, whose parameters are exactly `values`, and the limits are in mpmath.
    """

    def __init__(
        self,
        evaluator: AgeEvaluator,
        args: Sequence[Any],
        count: int,
        digits: int | None = None,
        values: Sequence[Any] = (),
    ) -> None:
        self._evaluator, self._args, self._count = evaluator, args, count
        self._digits, self._values, self._dtype = digits, values, object if digits else float
        self._known: dict[Any, tuple[Array, Array]] = {}

    def of(self, name: str, end: float, wanted: Any = True) -> Array:
        """Of `cost_rate`, `cost`, `length` or `marginal_cost`. An asset not `wanted` may be nan."""
        find = partial(self._rates, end) if name == "cost_rate" else partial(self._part, name, end)
        return np.asarray(self._remembered((name, end), wanted, find)[0])

    def _remembered(self, key: Any, wanted: Any, find: Any, rows: int = 1) -> Array:
        limits, is_missing = self._known.get(key) or (None, np.ones(self._count, bool))
        assets = wanted & is_missing
        if assets.all():
            limits = np.atleast_2d(find(assets))
        else:
            limits = np.full((rows, self._count), np.nan, self._dtype) if limits is None else limits
            if assets.any():
                limits[:, assets] = find(assets)
        self._known[key] = limits, is_missing ^ assets
        return limits

    def _part(self, name: str, end: float, assets: Array) -> Array:
        if name in ("cost", "length"):
            limits = self._declared(("cost", "length", end), assets)[int(name == "length")]
        else:
            (limits,) = self._declared((name, end), assets)
        return self._or_extrapolated(limits.copy(), name, end, assets)

    def _rates(self, end: float, assets: Array) -> Array:
        model, rates = self._evaluator.model, np.full(self._count, np.nan, self._dtype)
        is_hopeful = assets
        if declared := self._evaluator.declared_ends.get(end):
            ends = Ends(declared, self._args, self._count, self._digits, self._values)
            rates = ends.of("cost_rate", inf, assets).copy()
        elif not model.has_fixed_length:
            cost, length = self._declared(("cost", "length", end), assets)
            is_empty, is_endless = length == 0, length == inf
            np.divide(cost, length, out=rates, where=~(is_empty | is_endless))
            np.multiply(cost, inf, out=rates, where=is_empty)
            if (by_lhopital := assets & (is_endless | (is_empty & (cost == 0)))).any():
                rates[by_lhopital] = self._declared(("marginal_cost", end), by_lhopital)[0][by_lhopital]
            if model.is_nested:  # The ratio holds the same nests, which would fail again.
                is_hopeful = assets & (cost == cost) & (length == length)
            if model.barrier != 0:
                (barrier,) = self._declared(("barrier", end), assets)
                rates = np.where(barrier == 0, rates, barrier * inf)
        if (unknown := is_hopeful & (rates != rates)).any():
            rates[unknown] = self._declared(("cost_rate", end), unknown)[0][unknown]
        return self._or_extrapolated(rates, "cost_rate", end, assets)

    def _declared(self, name: tuple[Any, ...], wanted: Array) -> Array:
        def find(assets: Array) -> Array:
            args = self._args if assets.all() else taken(self._args, assets)
            found = self._evaluator.estimate(name, np.float64(0), args)
            limits = np.empty((len(found), np.count_nonzero(assets)), self._dtype)
            for row, limit in enumerate(found):
                limits[row] = limit.value
                if self._digits or np.any(limit.error):
                    limit = limit.spread(limits.shape[1])
                    is_known = limit.is_accurate | (limit.least_size > _OUT_OF_RANGE)
                    for place in np.flatnonzero(~is_known | bool(self._digits)):
                        limits[row, place] = self._refined(name, row, limit[place], taken(args, place))
            return limits

        return self._remembered(name, wanted, find, len(name) - 1)

    def _refined(self, name: tuple[Any, ...], row: int, rough: Estimate, args: Sequence[Any]) -> Any:
        share = mp.mpf(10) ** -(self._digits or FLOAT_DIGITS)

        def is_enough(found: Estimates) -> bool:
            limit = found[row]
            return not (limit.error > max(share * abs(limit.value), _CANCELLED * share * min(rough.error, 1)))

        if np.isnan(rough.value) and not self._digits:
            return np.nan
        with suppress(PrecisionUnavailable), work.allowance(inf if self._digits else work.FOR_A_LOOK):
            limit = self._evaluator.refine(name, 0, self._values or args, self._digits, is_enough)[row]
            if limit.is_within(NO_GAIN) or limit.least_size > _OUT_OF_RANGE:
                return limit.value
            if abs(limit.value) <= limit.error < 100 * min(rough.error, 1):
                return mp.zero
        return np.nan

    def _or_extrapolated(self, limits: Array, name: str, end: float, assets: Array) -> Array:
        if len(unknown := (assets & (limits != limits)).nonzero()[0]):
            args, direction = taken(self._args, unknown), 1 if end else -1
            starts = self._starts(args, len(unknown), direction)
            log_ages = starts[:, None] + direction * RUNGS
            ages = np.where(np.abs(log_ages) < LOG_LARGEST, np.exp(log_ages), np.nan)
            terms = (self._sparing_terms if self._evaluator.is_expensive else self._terms)(name, ages, args)
            if self._evaluator.has_sums and not self._evaluator.is_expensive:
                self._mark_overflows(name, log_ages, terms, args)
            for row, asset in enumerate(unknown):
                own = taken(self._args, asset)
                limits[asset] = self._climbed(name, starts[row], direction, terms[row].tolist(), own)
        return limits if assets.all() else limits[assets]

    def _rungs(self, name: str, ages: Array, args: Sequence[Any]) -> Estimate:
        """At a row of ages for each asset."""
        (rungs,) = self._evaluator.estimate(name, ages, taken(args, np.arange(len(ages))[:, None]))
        return rungs.spread(ages.shape)

    def _terms(self, name: str, ages: Array, args: Sequence[Any]) -> Array:
        return np.asarray(_as_terms(self._rungs(name, ages, args)))

    def _mark_overflows(self, name: str, log_ages: Array, terms: Array, args: Sequence[Any]) -> None:
        """The first rung that floats lose counts as infinite if the value leaves the range on the way."""
        lost = np.argmax(np.isnan(terms), axis=1)
        if len(rows := np.flatnonzero(lost > 1)):
            between = np.linspace(log_ages[rows, lost[rows] - 1], log_ages[rows, lost[rows]], 17, axis=1)
            rows = rows[(self._terms(name, np.exp(between), taken(args, rows)) == inf).any(axis=1)]
            terms[rows, lost[rows]] = inf

    def _sparing_terms(self, name: str, ages: Array, args: Sequence[Any]) -> Array:
        """Far rungs are rough, unless they disagree with the near ones. If they are lost, so is the limit."""
        near, far = slice(LAST_TERMS), slice(LAST_TERMS, _ENOUGH_RUNGS + 1)
        terms = np.full(ages.shape, np.nan)
        with roughly():
            is_in_reach = self._rungs(name, ages[:, LAST_TERMS, None], args).is_within(_ANY_DIGIT)[:, 0]
            if not len(rows := np.flatnonzero(is_in_reach)):
                return terms
            rough = self._rungs(name, ages[rows, far], taken(args, rows))
        terms[rows, near] = self._terms(name, ages[rows, near], taken(args, rows))
        limits = np.array([limit_of(own, ACCURATE) for own in terms[rows]])[:, None]
        disagrees = np.abs(rough.value - limits) > 3 * rough.error + ROUGH * np.abs(limits)
        if len(rows := rows[(disagrees | np.isnan(limits)).any(axis=1)]):
            terms[rows, far] = self._terms(name, ages[rows, far], taken(args, rows))
        return terms

    def _starts(self, args: Sequence[Any], count: int, direction: int) -> Array:
        evaluator = self._evaluator
        (centre,) = evaluator.function("centre", "array")(np.float64(0), *args)
        cuts = Pieces(evaluator.constraints, evaluator.jumps, args, count).cuts
        last = np.max(direction * np.log(cuts), axis=1, initial=-inf, where=cuts < inf)
        return np.asarray(direction * np.fmax(last, direction * np.nan_to_num(centre)))

    def _climbed(self, name: str, start: float, direction: int, floats: list[float], args: Any) -> Any:
        """Rungs that floats lack are refined, one after another, until the limit shows."""
        evaluator, digits = self._evaluator, self._digits
        share, noise = (TIE, max(TIE / 10, evaluator.accuracy)) if not digits else [mp.mpf(10) ** -digits] * 2
        least = len(RUNGS) if evaluator.is_explicit and evaluator.is_precise else _ENOUGH_RUNGS
        terms, limit = list[Any](), UNKNOWN
        can_refine = evaluator.is_precise and bool(digits or not evaluator.is_expensive)
        # In mpmath each term of a sum is an evaluation, so what floats show to be infinite gets a short look.
        is_brief = evaluator.has_sums and inf in floats
        with (
            working_digits((digits or FLOAT_DIGITS) + GUARD),
            suppress(PrecisionUnavailable),
            work.allowance(inf if digits else work.FOR_A_LOOK * (0.1 if is_brief else 4)),
        ):
            for rung in range(4 * mp.dps if evaluator.is_explicit else len(RUNGS) + 4):
                term = floats[rung] if rung < len(floats) and not digits else np.nan
                if term != term and (rung < least or not limit.is_within(share)) and can_refine:
                    age = mp.exp(start + direction * mp.mpf(2) ** rung)
                    (found,) = evaluator.refine(name, age, self._values or args, digits and digits + 2)
                    term = _as_terms(found)
                    if terms and abs(terms[-1]) == inf and abs(term) > _OUT_OF_RANGE:
                        term *= inf  # As the rung before it did, which floats gave.
                if term != term and terms:
                    break
                terms += [term] * (term == term)
                limit = extrapolated(terms, noise / 10)
        return limit.value if limit.is_within(100 * share if digits else NO_GAIN) else np.nan


def _as_terms(rungs: Estimate) -> Any:
    """nan where a rung is not accurate."""
    xp = rungs.xp
    rough = xp.where(abs(rungs.value) + rungs.error < 1 / _OUT_OF_RANGE, 0 * rungs.value, xp.nan)
    rough = xp.where(rungs.least_size > _OUT_OF_RANGE, rungs.value * inf, rough)
    return xp.where(rungs.is_within(10 * ACCURATE), rungs.value, rough)

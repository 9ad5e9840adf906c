"""Any continuous decisions: a global search, with every face and limit compared."""

import copy
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, Self

import numpy as np
import sympy

from ....symbolic.declarations.values import Value
from ....symbolic.engine.model import Model
from ....symbolic.engine.problem import Problem
from ...arithmetic.floats import Array
from ...arithmetic.tolerances import ACCURATE, NO_GAIN
from ...evaluate.limits import limit_of
from ...evaluate.plans import PlanEvaluator
from ...integrate.quadrature import is_rough, roughly, taken
from ..age.ends import RUNGS, Ends
from ..age.evaluator import AgeEvaluator
from ..answer import Answer, Guarantee, Plan
from ..solver import Reduce, Solver
from . import descent
from .chart import FAR, Chart
from .minima import (
    BESIDE_A_FACE,
    RIVAL,
    SLIGHT_VIOLATION,
    Found,
    cheapest,
    exact,
    falls_off_the_ray,
    into_a_corner,
    onto_faces,
    priced,
    ranked,
    require_no_blind_spot,
    settled,
    tie_of,
)
from .precise_search import refined
from .starts import (
    MOST_STARTS,
    along_the_axes,
    dips_in_line,
    just_inside,
    leading_elsewhere,
    most_promising,
    sampled,
)

MOST_ENTRIES = 80
_MOST_CHOSEN = 64
"""Where the size of a list is a decision too."""
_MOST_SCANS = 8
_SAME, _NEARLY_THE_SAME = 1e-7, 1e-2
"""The shares by which two descents to one minimum may differ, and neighbours in a row of minima."""


class Search(Solver):
    method = "a search from many starting points, refined by Newton's method, with every face compared"
    _starts: Sequence[Mapping[str, Any]] = ()
    _neighbour: Any = None
    """In trials, the optimum of the last."""

    def __init__(self, problem: Problem, reduce: Reduce) -> None:
        super().__init__(problem, reduce)
        self.evaluator = PlanEvaluator(problem)
        lists = sum(decision.size is not None for decision in problem.decisions)
        self.most_entries = _MOST_CHOSEN // max(lists, 1)
        self._limit_evaluators = cache(lambda: _limit_evaluators(problem))  # Its copies share them.

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return True

    def starting_from(self, points: Sequence[Mapping[str, Any]]) -> Self:
        other = copy.copy(self)
        other._starts = points
        return other

    def for_trials(self) -> Self:
        return self._as_trials() if self.evaluator.is_expensive else self

    def solve(self, args: Sequence[Any], count: int) -> Answer:
        answer = Answer.none(count)
        for asset in np.arange(count)[:, None]:
            answer.put(asset, super().solve(taken(args, asset[0]), 1))
        return answer

    def minimise(self, args: Sequence[Any], count: int) -> Answer:
        chart = Chart(self.evaluator, args)
        if (entries := sum(chart.widths[[x.size is not None for x in chart.decisions]])) > MOST_ENTRIES:
            raise ValueError(
                f"lists whose entries do not separate may have at most {MOST_ENTRIES} between them, "
                f"and these have {entries:,}"
            )
        endless = self._limiting_plans(args)
        minima, limit = self._minima(chart), min((rate for _, rate in endless), default=np.inf)
        if minima and minima[0].rate < np.inf:
            minima[0] = self._finished(chart, minima[0], limit)
            if self.is_for_trials:
                self._neighbour = np.clip(minima[0].point, -BESIDE_A_FACE / 2, BESIDE_A_FACE / 2)
        candidates = [self._plan_at(chart, found) for found in minima[:1] if found.rate < np.inf]
        rivals = [(chart.plan_at(found.point), found.rate) for found in minima[1:] if found.rate < np.inf]
        # A plan that only ties with a limiting one has gone far enough towards it.
        plans = [
            (plan, rate) for plan, rate in candidates if not abs(rate - limit) <= tie_of(chart) * abs(rate)
        ]
        plans += endless
        answer = Answer.of_one(*min(plans, key=lambda candidate: candidate[1])) if plans else Answer.none(1)
        answer.limit_rate[0] = min(
            (rate for plan, rate in endless if np.inf in plan.values()), default=np.nan
        )
        answer.guarantee, answer.rivals = Guarantee.SEARCHED, [*candidates, *rivals, *endless]
        return answer

    @property
    def _starts_suffice(self) -> bool:
        """Where values are expensive, a policy that knows its local minima is taken at its word."""
        return bool(self._starts) and self.evaluator.is_expensive and self.problem.hints.starts_suffice

    def _minima(self, chart: Chart) -> list[Found]:
        """The cheapest first."""
        starts, evaluator = list(chart.points_of(self._starts)), self.evaluator
        minima: list[Found] = []
        with roughly(evaluator.is_expensive):
            starts = most_promising(chart, starts) if len(starts) > MOST_STARTS else starts
            if not self._starts_suffice:
                is_followed = self._neighbour is not None and len(self._neighbour) == chart.dimension
                starts += [self._neighbour] * is_followed + sampled(chart, is_followed, bool(self._starts))
            may_skip = chart.has_lists or (evaluator.is_expensive and not evaluator.has_nested_renewals)
            while starts:
                minima.append(self._from(chart, starts.pop(0)))
                starts = leading_elsewhere(chart, starts, minima[-1].point) if may_skip else starts
        return self._with_their_neighbours(chart, ranked(chart, minima))

    def _with_their_neighbours(self, chart: Chart, minima: list[Found]) -> list[Found]:
        """Where two minima cost nearly the same, a whole row of them may lie between and beyond."""
        evaluator = self.evaluator
        for _ in range(0 if evaluator.has_nested_renewals or chart.has_lists else _MOST_SCANS):
            best = minima[0]
            gaps = ((abs(found.rate - best.rate), found.point) for found in minima)
            rivals = [point for gap, point in gaps if _SAME < gap / abs(best.rate) < _NEARLY_THE_SAME]
            with roughly(evaluator.is_expensive):
                starts = dips_in_line(chart, best.point, rivals[0]) if rivals else []
                more = [self._from(chart, start) for start in starts]
            minima = ranked(chart, minima + more) if more else minima
            if not minima[0].rate < best.rate - _SAME * abs(best.rate):
                break
        return minima

    def _from(self, chart: Chart, start: Array) -> Found:
        """The local minimum, or the start itself if the descent leads nowhere better."""
        level, points = chart.level, np.array([descent.descended(chart, start), start])
        found = cheapest(points, chart.screened(points, tolerance=SLIGHT_VIOLATION))
        if level is not None and (chart.level or 0) > level + 1:  # The rules were too coarse for this place.
            return self._from(chart, found.point)
        return found if found.rate == np.inf or is_rough() else onto_faces(chart, found)

    def _finished(self, chart: Chart, best: Found, limit: float) -> Found:
        """Look along each axis for anything cheaper, and then make the answer exact.

        An expensive one is dropped if it only nears a limiting plan, which costs `limit`.
        """
        evaluator = self.evaluator
        with roughly(evaluator.is_expensive):
            is_scanned = not (evaluator.has_nested_renewals or self._starts_suffice or self.is_for_trials)
            for _ in range(_MOST_SCANS if is_scanned else 0):
                points = along_the_axes(best.point)
                ceiling = best.rate - (RIVAL if is_rough() else ACCURATE) * abs(best.rate)
                rates = chart.screened(points, ceiling)
                if not rates.min() < ceiling:
                    require_no_blind_spot(chart, best, points, rates)
                    break
                best = self._from(chart, points[np.argmin(rates)])
        if not (is_scanned or self.is_for_trials) and best.rate < limit:
            best = self._off_its_faces(chart, best)
        if evaluator.is_expensive:
            if best.rate + RIVAL * abs(best.rate) >= limit:
                saving = limit - priced(chart, best.point[None]).rate
                is_far, tie = np.abs(best.point).max() > BESIDE_A_FACE / 2, NO_GAIN * abs(limit)
                if saving <= tie and (is_far or saving >= -tie):
                    return Found(np.inf, best.point)
            best = onto_faces(chart, best)
        if evaluator.has_nested_renewals:
            return settled(chart, best.point)
        return into_a_corner(chart, exact(chart, best.point))

    def _off_its_faces(self, chart: Chart, best: Found) -> Found:
        """No descent leaves a face, so where the axes are not scanned, plans just inside each are tried."""
        if not len(points := just_inside(chart, best.point)):
            return best
        with roughly():
            rate, *rates = chart.allowed_rates(np.vstack([best.point, points]))
            if not min(rates) < rate - tie_of(chart) * abs(rate):
                return best
            return self._from(chart, points[np.argmin(rates)])

    def _plan_at(self, chart: Chart, found: Found) -> tuple[Plan, float]:
        """On a face that is only approached, the cost rate is a limit."""
        approached = (np.abs(found.point) >= FAR) & np.isfinite(found.point)
        plan, rate = chart.plan_at(found.point), found.rate
        if approached.any():
            direction = np.sign(found.point) * approached
            rungs = found.point + (RUNGS[:, None] - FAR) * direction
            is_level = (np.abs(chart.rates(rungs[RUNGS > FAR][:2]) - rate) <= tie_of(chart) * abs(rate)).all()
            rate = rate if is_level else limit_of(chart.rates(rungs))
        if not np.isfinite(rate) or falls_off_the_ray(chart, found.point, approached, rate):
            names = [d.name for d, columns in chart.columns if approached[columns].any()] or ["a decision"]
            raise ValueError(
                f"the cost rate keeps falling as {' and '.join(names)} goes to an end of its range, "
                "and has no limit that can be established"
            )
        return plan, float(rate)

    def _limiting_plans(self, args: Sequence[Any]) -> list[tuple[Plan, float]]:
        found = []
        for named, evaluator in self._limit_evaluators():
            plan = {decision.name: named[decision.name] for decision in self.problem.decisions}
            rate = float(Ends(evaluator, args, 1).of("cost_rate", np.inf)[0])
            far = [np.float64(min(value, 1e300)) for value in plan.values()]
            if not np.isnan(rate) and self.evaluator.violations([*args, *far], 1)[0] == 0:
                found.append((plan, rate))
        return found

    def refine(self, values: Sequence[Value], plan: Plan, digits: int) -> Answer:
        return refined(self.evaluator, values, plan, digits)


def _limit_evaluators(problem: Problem) -> list[tuple[Mapping[str, float], AgeEvaluator]]:
    return [
        (plan, AgeEvaluator(Model(rate, sympy.S.One, problem.symbols, problem.lives)))
        for plan, rate in problem.hints.limiting_plans
    ]

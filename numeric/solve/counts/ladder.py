"""A whole number: try it as an array of candidates, until a bound closes or the limit is established."""

from collections.abc import Sequence
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from ....symbolic.declarations.values import MAX_COUNT, Value
from ....symbolic.engine.problem import Problem, Unknown
from ...arithmetic.floats import Array
from ...arithmetic.precise import PrecisionUnavailable
from ...arithmetic.tolerances import NO_GAIN, SOUND, TIE
from ...evaluate.count_breaks import CountBreaks
from ...evaluate.limits import LAST_TERMS, diverges, limit_of, limit_of_rates, tendency
from ...evaluate.plans import PlanEvaluator
from ...integrate.quadrature import roughly, taken
from ..answer import Answer, Guarantee, Plan
from ..solver import Effort, Reduce, Solver

_ALL_TRIED = {Effort.SLIGHT: 1024, Effort.MODEST: 64, Effort.GREAT: 8}
_RUNGS_PER_DOUBLING = {Effort.SLIGHT: 16, Effort.MODEST: 2, Effort.GREAT: 1}
_FAR = 2.0**50
_FURTHER = 2.0 ** np.arange(14, 20)
_FOLLOWED = 9
"""The doublings from which the other decisions get their limits."""
_CANDIDATES_AT_ONCE = 2**18
_BOUNDS_AT_ONCE = 64
"""A large fleet has its bound worked out only at the last count of each batch."""


class Tally:
    """The counts that have been tried for each asset, their cost rates, and the best plan so far."""

    def __init__(self, inner: Solver, name: str, args: Sequence[Any], size: int) -> None:
        self._inner, self._name, self._args = inner, name, args
        self.counts, self.rates = np.empty((2, size, 0))
        self.best = Answer.none(size)
        self.best.decisions[name] = np.full(size, np.nan)
        self.refusals: dict[int, dict[float, str]] = {}
        self.limits: dict[int, float] = {}
        """The limit of the cost rate, for each asset that no count serves better."""

    def add(self, proposed: Array) -> None:
        """Try these counts: a row for each asset, with nan for none."""
        rates = np.full(proposed.shape, np.nan)
        assets, columns = np.nonzero(~np.isnan(proposed))
        if len(assets):
            counts = proposed[assets, columns]
            answer = self._inner.solve([*taken(self._args, assets), counts], len(assets))
            rates[assets, columns], answer.decisions[self._name] = answer.cost_rate, counts
            for row, cause in answer.refusals.items():
                self.refusals.setdefault(int(assets[row]), {})[counts[row]] = cause
            answer.refusals = {}
            self._keep_the_best(assets, answer)
        counts, rates = np.hstack([self.counts, proposed]), np.hstack([self.rates, rates])
        order = np.argsort(counts, axis=1)
        self.counts, self.rates = (np.take_along_axis(x, order, axis=1) for x in (counts, rates))

    def _keep_the_best(self, assets: Array, answer: Answer) -> None:
        order = np.lexsort((answer.decisions[self._name], answer.cost_rate, assets))
        rows = order[np.diff(assets[order], prepend=-1) > 0]
        rows = rows[answer.cost_rate[rows] < self.best.cost_rate[assets[rows]]]
        self.best.put(assets[rows], answer, rows)

    def add_for(self, active: Array, counts: Array) -> None:
        self.add(np.where(active[:, None], counts, np.nan))

    @property
    def chosen(self) -> Array:
        return np.asarray(self.best.decisions[self._name])

    def last(self, how_many: int) -> Array:
        """The rates at each asset's largest counts."""
        ends = np.sum(~np.isnan(self.counts), axis=1, keepdims=True)
        return np.take_along_axis(self.rates, np.maximum(ends - np.arange(how_many, 0, -1), 0), axis=1)

    def doublings(self, asset: int) -> tuple[Array, Array]:
        """The powers of 2 that were tried, and their rates."""
        counts, rates = self.counts[asset], self.rates[asset]
        chosen = (np.log2(counts) % 1 == 0) & np.isfinite(rates)
        return counts[chosen], rates[chosen]

    def rival_limit(self, asset: int) -> float:
        """That of the cost rate; nan if it is unknown, or if the rate has risen well clear of the best."""
        rates, best = self.doublings(asset)[1], self.best.cost_rate[asset]
        has_risen = len(rates) > 1 and rates[-1] > max(rates[-2], best + SOUND * abs(best))
        return np.nan if has_risen else limit_of_rates(rates)

    def beside_minima(self, parts: int, keeps_falling: Array) -> Array:
        """Counts that divide each gap beside a count which is cheaper than those tried around it.

        The last count is no such minimum where the cost rate `keeps_falling` after it.
        """
        rates = np.pad(self.rates, ((0, 0), (1, 1)), constant_values=np.inf)
        here, before, after = rates[:, 1:-1], rates[:, :-2], rates[:, 2:]
        margin = TIE * np.abs(here)
        minima = (here <= before) & (here <= after) & (here + margin < np.maximum(before, after))
        minima |= self.counts == self.chosen[:, None]
        minima &= ~(keeps_falling[:, None] & (self.counts == np.nanmax(self.counts, axis=1, keepdims=True)))
        gaps = np.diff(self.counts, axis=1)
        # A count that is ruled out has an infinite margin, and the last one allowed may be the best.
        level = np.abs(np.diff(self.rates, axis=1)) <= np.minimum(margin[:, :-1], margin[:, 1:])
        assets, cells = np.nonzero((minima[:, :-1] | minima[:, 1:]) & (gaps > 1) & ~level)
        inside = np.floor(
            self.counts[assets, cells, None] + gaps[assets, cells, None] * np.arange(parts) / parts
        )
        inside = np.where(np.diff(inside, axis=1) > 0, inside[:, 1:], np.nan)
        places = np.arange(len(assets)) - np.searchsorted(assets, assets)
        proposed = np.full((len(self.counts), places.max(initial=-1) + 1, parts - 1), np.nan)
        proposed[assets, places] = inside
        return proposed.reshape(len(self.counts), -1)


class Counts(Solver):
    inner: Solver

    def __init__(self, problem: Problem, reduce: Reduce) -> None:
        super().__init__(problem, reduce)
        self.decision = _outermost_count(problem)
        self.inner, self._reduce = reduce(problem.given(self.decision)), reduce
        self.method = f"the cheapest {self.decision.symbol} of those tried"
        self._bound = problem.hints.rates_beyond.get(self.decision.symbol) if problem.sample is None else None
        self._evaluator = PlanEvaluator(problem.given(self.decision))
        self._breaks = CountBreaks(problem, self.decision)
        low, high = self.decision.low, self.decision.high
        self._first = float(low) if low.is_number else float(bool(self.decision.symbol.is_positive))
        self._is_endless = not (high.is_number and high.is_finite)
        self._last = self._reach() if self._is_endless else float(high)

    @staticmethod
    def accepts(problem: Problem) -> bool:
        return any(decision.whole for decision in problem.decisions)

    def _reach(self) -> float:
        """The largest count to try. Past the limit on counts, trials show where the cost rate is heading."""
        symbol, problem = self.decision.symbol, self.problem
        if any(decision.size == symbol for decision in problem.decisions):
            return float(min(self.inner.most_entries, MAX_COUNT))
        if self.decision.most < MAX_COUNT:
            return self.decision.most
        sums = sympy.Tuple(problem.cost, problem.length, *problem.constraints).atoms(sympy.Sum, sympy.Product)
        is_cheap = self.inner.effort == Effort.SLIGHT and not any(total.has(symbol) for total in sums)
        return _FAR if is_cheap else float(MAX_COUNT)

    def minimise(self, args: Sequence[Any], count: int) -> Answer:
        answer = Answer.none(count)
        dense = 16 if self._bound is not None else _ALL_TRIED[self.inner.effort]
        for assets in np.array_split(np.arange(count), max(1, count * 2 * dense // _CANDIDATES_AT_ONCE)):
            answer.put(assets, self._of_some(taken(args, assets), len(assets)))
        return answer

    def _of_some(self, args: Sequence[Any], size: int) -> Answer:
        trials = self.inner.for_trials()
        tally = Tally(trials, self.decision.name, args, size)
        active, reached = self._try_every_count(tally, args)
        best = tally.best
        if active.any():
            best.guarantee = Guarantee.SEARCHED
            best.tried.pop(self.decision.symbol, None)
            self._climb(tally, active.copy(), reached)
            self._try_the_breaks(tally, args, active, reached)
            parts, keeps_falling = 8, np.zeros(size, bool)
            if self.inner.effort == Effort.GREAT:
                limits = list(map(tally.rival_limit, range(size)))
                parts, keeps_falling = 2, active & self._is_endless & (limits <= best.cost_rate)
            while not np.isnan(proposed := tally.beside_minima(parts, keeps_falling)).all():
                tally.add(proposed)
            self._look_further(tally, active.copy())
        is_unfinished = np.isnan(best.limit_rate) & (best.cost_rate < np.inf)
        if trials is not self.inner and len(assets := np.flatnonzero(is_unfinished)):
            again = self.inner.solve([*taken(args, assets), tally.chosen[assets]], len(assets))
            # A trial had its neighbour's optimum to start from, and may have done better.
            rows = np.flatnonzero(
                ~(again.cost_rate - best.cost_rate[assets] > NO_GAIN * abs(again.cost_rate))
            )
            best.put(assets[rows], again, rows)
        for asset in sorted({*np.flatnonzero(active), *tally.refusals}):
            try:
                self._conclude(tally, asset, reached, taken(args, np.array([asset])), active[asset])
            except ValueError as error:
                best.refuse(asset, str(error))
        if tally.limits:
            self._go_to_the_limits(tally, args)
        return best

    def _try_every_count(self, tally: Tally, args: Sequence[Any]) -> tuple[Array, float]:
        """Gives the assets that a larger count may yet serve better, and the last count tried."""
        active, reached = np.ones(len(tally.counts), bool), self._first - 1
        width = max(8, _ALL_TRIED[self.inner.effort] * (self._bound is None))
        while True:
            counts = np.arange(reached + 1, min(reached + width, self._last) + 1)
            tally.add_for(active, counts)
            active &= ~np.isnan(tally.rates[:, : min(8, tally.rates.shape[1])]).any(axis=1)
            reached, width = counts[-1], len(counts) + int(reached - self._first > 8) * len(counts)
            if reached == self._last and not self._is_endless:
                return np.zeros_like(active), reached
            can_close = self._bound is not None and self._close(tally, args, active, counts)
            if not active.any() or not can_close or reached >= min(self._last, MAX_COUNT):
                return active, reached

    def _close(self, tally: Tally, args: Sequence[Any], active: Array, counts: Array) -> bool:
        """Stop the assets that the declared bound settles. False if it says nothing of one that is left."""
        counts = counts[-max(1, _BOUNDS_AT_ONCE // max(1, active.sum())) :]
        assets = np.repeat(np.flatnonzero(active), len(counts))
        columns = [
            *taken(args, assets),
            np.tile(counts, active.sum()),
            *[np.nan] * len(self.inner.problem.decisions),
        ]
        formulas = lambda: [self._evaluator.robust(self._bound)]  # noqa: E731
        only_means = not sympy.sympify(self._bound).has(sympy.Integral)
        bounds = self._evaluator.values("bound", formulas, columns, len(assets), only_means=only_means)
        bounds = bounds.reshape(-1, len(counts))
        closed = (bounds >= tally.best.cost_rate[active, None] * (1 + NO_GAIN)) & (
            counts >= tally.chosen[active, None]
        )
        is_closed = closed.any(axis=1)
        needed = int(counts[np.argmax(closed, axis=1).max()])
        tally.best.tried[self.decision.symbol] = max(needed, tally.best.tried.get(self.decision.symbol, 0))
        tally.best.guarantee = max(tally.best.guarantee, Guarantee.BOUNDED)
        active[np.flatnonzero(active)[is_closed]] = False
        return bool((bounds[~is_closed, -1] > 0).all())

    def _climb(self, tally: Tally, active: Array, reached: float) -> None:
        """Try ever larger counts, for as long as that is cheap or they may be better."""
        effort, per_doubling = self.inner.effort, _RUNGS_PER_DOUBLING[self.inner.effort]
        ladder = np.unique(np.round(2 ** np.arange(0, np.log2(self._last), 1 / per_doubling)))
        if effort == Effort.GREAT:
            ladder = np.union1d(ladder, [12])  # So that a rise past the first counts can show by 16.
        rungs = np.append(ladder[(ladder > reached) & (ladder < self._last)], self._last)
        at_once = {Effort.SLIGHT: 64, Effort.MODEST: 4, Effort.GREAT: 1}[effort]
        first_batch = max(at_once, int(np.sum(rungs <= 16)))
        for counts in (
            np.split(rungs, range(first_batch, len(rungs), at_once)) if reached < self._last else ()
        ):
            tally.add_for(active, counts)
            last, best = tally.last(3), tally.best.cost_rate
            rising = (last[:, 2] >= last[:, 1]) & (last[:, 1] >= last[:, 0]) & (best < np.inf)
            rising &= counts[-1] >= 16
            patience = {Effort.SLIGHT: np.inf, Effort.MODEST: 100, Effort.GREAT: 1e-6}[effort]
            active &= ~(rising & (last[:, 2] - best > patience * np.abs(best))) & ~np.isnan(last[:, 2])
            if effort == Effort.GREAT and counts[-1] >= 128 and self._is_endless:
                active &= [np.isnan(limit_of(tally.doublings(asset)[1])) for asset in range(len(active))]
            if effort == Effort.GREAT and counts[-1] >= 128:
                active &= best < np.inf
            if not active.any():
                return

    def _try_the_breaks(self, tally: Tally, args: Sequence[Any], active: Array, reached: float) -> None:
        """A range of counts with a formula of its own may lie between two rungs of the ladder."""
        breaks = self._breaks.of(args, len(active))
        is_new = ~(breaks[:, :, None] == tally.counts[:, None, :]).any(axis=2)
        tally.add_for(active, np.where(is_new & (breaks > reached) & (breaks <= self._last), breaks, np.nan))

    def _look_further(self, tally: Tally, active: Array) -> None:
        """A sum may near its limit too slowly for that to show within the limit on counts."""
        is_a_size = any(decision.size == self.decision.symbol for decision in self.problem.decisions)
        if self._last != MAX_COUNT or not self._is_endless or is_a_size or self.inner.effort == Effort.GREAT:
            return
        active &= (tally.counts == self._last).any(axis=1)
        for count in _FURTHER:
            before, final = tally.last(2).T
            active &= final < before
            for asset in np.flatnonzero(active):
                active[asset] = np.isnan(limit_of_rates(tally.doublings(int(asset))[1]))
            if not active.any():
                return
            tally.add_for(active, np.array([count]))

    def _conclude(self, tally: Tally, asset: int, reached: float, args: Sequence[Any], is_open: bool) -> None:
        """Compare the best count with the limit, and refuse what was not settled."""
        name, best, refusals = self.decision.name, tally.best, tally.refusals.get(asset, {})
        counts, rates = tally.counts[asset], tally.rates[asset]
        sound = ~np.isnan(rates)
        last_sound = counts[sound].max(initial=-1)
        # Floats may run out at large counts. That hides nothing if C has shown its course by then.
        for count in sorted(refusals):
            if count <= self._first + 8 or not is_open or (count < last_sound and count <= reached):
                raise ValueError(f"with {name} = {count:.0f}, {refusals[count]}")
        if not (is_open and self._is_endless) or best.cost_rate[asset] == np.inf:
            return
        _, at_doublings = tally.doublings(asset)
        limit, rate = tally.rival_limit(asset), best.cost_rate[asset]
        before, final = rates[sound][-2:]
        is_falling = final < before - TIE * abs(before) or tally.chosen[asset] == last_sound
        if limit <= rate + TIE * abs(rate) and final < np.inf:
            tally.limits[asset] = limit
        elif is_falling and (steady := self._steady_limit(args, at_doublings)):
            best.put(np.array([asset]), steady)
        elif self.decision.most < tally.chosen[asset] < last_sound and not is_falling:
            raise ValueError(
                f"the best {name} is near {tally.chosen[asset]:,.0f}, which is past the limit of "
                f"{self.decision.most:,.0f}; give {name}, or an upper bound on it"
            )
        elif (is_falling and np.isnan(limit)) or tally.chosen[asset] > self.decision.most:
            most = min(last_sound, self.decision.most)
            raise ValueError(
                f"the best {name} is past the limit of {most:,.0f}, or there is none; give {name}"
            )
        elif not self.inner.problem.decisions:
            best.limit_rate[asset] = limit_of_rates(at_doublings)

    @cached_property
    def _with_equal_entries(self) -> Solver | None:
        levelled = self.problem.with_equal_entries(self.decision)
        return None if levelled is self.problem else self._reduce(levelled)

    def _steady_limit(self, args: Sequence[Any], rates: Array) -> Answer | None:
        """Lists are too short to show their limit exactly. It is that of equal entries, if the two agree."""
        rough = limit_of(rates, SOUND)
        if np.isnan(rough) or not self._with_equal_entries:
            return None
        steady = self._with_equal_entries.solve(args, 1)
        if (
            not abs(steady.cost_rate[0] - rough) <= SOUND * abs(rough)
            or steady.decisions[self.decision.name][0] < np.inf
        ):
            return None
        for decision in self.problem.decisions:
            if decision.size == self.decision.symbol:
                steady.decisions[decision.name] = steady.decisions[decision.name][:, None]
        return steady

    def _go_to_the_limits(self, tally: Tally, args: Sequence[Any]) -> None:
        """The other decisions get their limits too. A list gets that of its middle entry."""
        ladders = [tally.doublings(asset)[0][-_FOLLOWED:] for asset in tally.limits]
        counts, owners = np.concatenate(ladders), np.repeat(list(tally.limits), list(map(len, ladders)))
        rows = np.split(np.arange(len(counts)), np.flatnonzero(np.diff(owners)) + 1)
        trials = self.inner.for_trials()
        along = trials.solve([*taken(args, owners), counts], len(counts))

        def finish(answer: Answer, parts: list[Array]) -> None:
            is_wanted = np.isin(np.arange(len(counts)), np.concatenate(parts)) & np.isnan(along.limit_rate)
            if len(at := np.flatnonzero(is_wanted)):
                answer.put(at, self.inner.solve([*taken(args, owners[at]), counts[at]], len(at)))

        # Never replacing is expensive to work out, and a rough look at the last counts may show no limit.
        if trials is not self.inner and along.decisions:
            with roughly():
                finish(rough := deepcopy(along), [own[-LAST_TERMS:] for own in rows])
            finish(along, [own[: len(own) * (not diverges(rough.limit_rate[own]))] for own in rows])
        for (asset, rate), own in zip(tally.limits.items(), rows, strict=True):
            limit = limit_of(along.limit_rate[own]) if along.decisions else rate
            endless = Answer.of_one({self.decision.name: np.inf}, rate, limit)
            for name, values in along.decisions.items():
                if values.ndim == 2:
                    middles = np.sum(~np.isnan(values[own]), axis=1) // 2
                    endless.decisions[name] = np.array([[tendency(values[own, middles])]])
                else:
                    endless.decisions[name] = np.array([tendency(values[own])])
            tally.best.put(np.array([asset]), endless)

    def refine(self, values: Sequence[Value], plan: Plan, digits: int) -> Answer:
        count = plan[self.decision.name]
        if count == np.inf:
            raise PrecisionUnavailable(f"the limit as {self.decision.name} grows is known in floats only")
        return self.inner.refine([*values, count], plan, digits)


def _outermost_count(problem: Problem) -> Unknown:
    """The size of a list comes last, since the solver of the list may choose it too."""
    sizes = {decision.size for decision in problem.decisions}
    return min((d for d in problem.decisions if d.whole), key=lambda decision: decision.symbol in sizes)

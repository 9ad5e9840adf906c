"""What SymPy can say about a model once its laws are given: limits, existence, and T* in closed form.

SymPy's `limit` can be wrong and its `solve` drops conditions, so nothing that they return is kept unless an
oracle, which works in numbers, agrees with it at several parameter values.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Protocol

import sympy
from sympy import Expr, S, oo

from .antiderivatives import antiderivative
from .budget import OutOfTime, attempt
from .engine import Model
from .named import Named, RenewalCount, RenewalDensity
from .piecewise import branches
from .special import Charge
from .trend import Trend, positive, trend_of
from .variables import T
from .variables import t as age

Point = dict[sympy.Symbol, float]
_ELEMENTARY = (sympy.exp, sympy.log)


class Oracle(Protocol):
    points: Sequence[Point]

    def value(self, expr: sympy.Basic, point: Point) -> float: ...

    def limit(self, expr: Expr, point: Point) -> float: ...

    def optimum(self, point: Point) -> float: ...


def is_elementary(expr: sympy.Basic) -> bool:
    """Worth handing to `limit` or `solve`, which otherwise only use up their time."""
    varying = [node for node in expr.atoms(sympy.Function, sympy.Integral) if node.has(T)]
    return all(isinstance(node, _ELEMENTARY) for node in varying)


class Analysis:
    def __init__(self, model: Model, oracle: Oracle) -> None:
        self.model = model
        self.oracle = oracle
        self.unfinished: list[str] = []
        """What SymPy was stopped from doing."""
        if any(getattr(life.law, "_ran_out", False) for life in model.lives.values()):
            self.unfinished.append("integrating the life law")

    def _attempt(self, task: str, work: Callable[[], Any]) -> Any:
        try:
            return attempt(work)
        except OutOfTime:
            self.unfinished.append(task)
            return None

    def explicit(self, expr: sympy.Basic) -> sympy.Basic:
        """With the laws substituted, and the user's own integrals done where SymPy can do them."""
        expr = self.model.textbook(expr).replace(Charge, lambda price, amount: price * amount)
        built_in = all(life.law is None or life.law._landmarks() for life in self.model.lives.values())
        if self.model.lives and built_in:
            return expr
        return expr.replace(lambda node: isinstance(node, sympy.Integral), self._integrated)

    def _integrated(self, integral: sympy.Integral) -> Expr:
        variable, low, high = integral.limits[-1]
        if len(integral.limits) > 1 or low != 0 or high == oo or integral.function.has(T, age, Named):
            return integral
        found = antiderivative(integral.function.xreplace({variable: age}))
        if found.ran_out and "integrating" not in self.unfinished:
            self.unfinished.append("integrating")
        return integral if found.formula is None else found.formula.xreplace({age: high})

    @cached_property
    def marginal_cost(self) -> Expr:
        return self.explicit(self.model.marginal_cost)

    @cached_property
    def condition(self) -> sympy.Eq:
        """The reduced condition, explicit, with like powers gathered where that shortens it."""
        left, right = (self.explicit(side) for side in self.model.reduced_condition.args)
        if is_elementary(left) and not left.has(Named) and left.count_ops() < 80:
            neat = self._attempt("simplifying the condition", lambda: _gathered(left))
            left = min([left] if neat is None else [neat, left], key=sympy.count_ops)
        return sympy.Eq(left, right, evaluate=False)

    @cached_property
    def trend(self) -> Trend | None:
        if (
            self.model.trend
            or self.model.jumps
            or not self.model.length_slope.is_nonnegative
            or self.marginal_cost.has(Named)
        ):
            return self.model.trend
        return trend_of(self.marginal_cost, T)

    def limit(self, expr: Expr, when: sympy.Basic = sympy.true) -> Expr | None:
        """The limit as T → ∞ where `when` holds, from the laws' declarations or else from SymPy."""
        points = [point for point in self.oracle.points if self.holds(when, point)]
        declared = self._on_branch(self.explicit(self.model.towards(expr, oo)), points)
        if declared.has(RenewalCount, RenewalDensity):
            return None
        if not declared.has(T):
            return None if declared.has(sympy.nan) else declared
        last = branches(self.explicit(expr), T)
        formula = last[-1][0] if last else declared
        found = self.model.textbook(declared).xreplace({T: oo}) if formula.has(sympy.Integral) else None
        if is_elementary(formula):
            found = self._attempt("taking a limit", lambda: sympy.limit(formula, T, oo))
        if found is None or found.has(sympy.Limit, sympy.nan, sympy.zoo, sympy.AccumBounds) or not points:
            return None
        if formula.has(sympy.Integral) and not any(i.function.has(oo) for i in found.atoms(sympy.Integral)):
            # Only the upper limits of integrals have changed, so SymPy has guessed nothing.
            bare = declared.xreplace({integral: sympy.Dummy() for integral in declared.atoms(sympy.Integral)})
            if not bare.has(T):
                return found
        for point in points[:4]:
            if not math.isclose(
                self.oracle.limit(expr, point), self.oracle.value(found, point), rel_tol=1e-8
            ):
                return None
        return found

    def holds(self, condition: sympy.Basic, point: Point) -> bool:
        return self.oracle.value(sympy.Piecewise((1, condition), (0, True)), point) == 1

    def _on_branch(self, expr: Expr, points: list[Point]) -> Expr:
        """Choose among a law's declared cases, if the condition that picked `points` leaves only one."""
        if len(points) == len(self.oracle.points):
            return expr

        def chosen(cases: sympy.Piecewise) -> Expr:
            taken = {next(v for v, when in cases.args if self.holds(when, point)) for point in points}
            return taken.pop() if len(taken) == 1 else cases

        return expr.replace(lambda node: node.is_Piecewise and not node.has(T), chosen)

    @cached_property
    def limit_rate(self) -> Expr | None:
        length = self.limit(self.model.length)
        if length == oo:
            return self.limit(self.model.marginal_cost)
        cost = self.limit(self.model.cost)
        return None if cost is None or length is None else cost / length

    @cached_property
    def initial_gap(self) -> Expr | None:
        """−K(0), which is where ηV − K starts if V(0) = 0."""
        cost, length = (
            self.explicit(self.model.towards(x, S.Zero)).subs(T, 0).doit()
            for x in (self.model.cost, self.model.length)
        )
        return -cost if length == 0 and not cost.has(sympy.nan, sympy.zoo) else None

    @cached_property
    def finite_when(self) -> sympy.Basic | None:
        """η rises, and ηV − K goes from below 0 to above it."""
        if not self.trend or self.trend.peaked or self.initial_gap is None:
            return None
        rises = self.trend.rises_when & positive(-self.initial_gap)
        if rises == sympy.false:
            return rises
        final = self.limit(self.model.marginal_cost, rises)
        if final is not None and final.has(oo, -oo) and not final.has(sympy.Piecewise, sympy.Integral):
            return rises
        length = self.limit(self.model.length, rises)
        if final is None or length is None or final.has(oo, -oo):
            return None
        if length != oo:
            cost = self.limit(self.model.cost, rises)
            return None if cost is None else rises & positive(sympy.factor(final * length - cost, deep=False))
        gap = self.model.marginal_cost * self.model.length - self.model.cost
        formula = self.explicit(gap)
        end = (
            self._attempt("taking a limit", lambda: sympy.limit(formula, T, oo))
            if is_elementary(formula)
            else None
        )
        points = [point for point in self.oracle.points if self.holds(rises, point)]
        if end is None or end.has(sympy.Limit, sympy.nan, sympy.AccumBounds):
            return None
        found = rises if end.has(oo) else rises & positive(end)
        agreed = all(self.holds(found, p) == (self.oracle.optimum(p) < math.inf) for p in points[:8])
        return found if agreed else None

    @cached_property
    def closed_form(self) -> tuple[Expr, sympy.Basic] | None:
        """T* and when it is valid."""
        gap = self.condition.lhs - self.condition.rhs
        pieces = branches(gap, T) if gap.has(sympy.Piecewise) else [(gap, oo)]
        if (
            not pieces
            or self.finite_when == sympy.false
            or (self.trend and self.trend.rises_when == sympy.false)
        ):
            return None
        gap, end = pieces[0]
        if not is_elementary(gap) or not gap.has(T):
            return None
        for candidate in self._attempt("solving the condition", lambda: _roots(gap)) or []:
            valid = self.finite_when if end == oo else None
            if valid is None:
                valid = self._attempt(
                    "finding when the root is a minimum", partial(self._minimum_at, candidate, end)
                )
            if valid is not None and self._confirmed(candidate, valid):
                return candidate, valid
        return None

    def _minimum_at(self, root: Expr, end: Expr) -> sympy.Basic:
        pieces = branches(self.marginal_cost, T) or [(self.marginal_cost, oo)]
        slope = sympy.factor(pieces[0][0].diff(T)).subs(T, root)
        radicands = [p.base for p in root.atoms(sympy.Pow) if not p.exp.is_integer]
        inside = [] if end == oo else [end - root]
        return sympy.And(*(positive(x) for x in (*radicands, root, slope, *inside)))

    def _confirmed(self, candidate: Expr, valid: sympy.Basic) -> bool:
        points = [point for point in self.oracle.points if self.holds(valid, point)][:8]
        pairs = [(self.oracle.value(candidate, point), self.oracle.optimum(point)) for point in points]
        pairs = [(formula, solved) for formula, solved in pairs if not math.isnan(solved)]
        enough = len(pairs) >= (2 if candidate.free_symbols else 1)
        return enough and all(math.isclose(formula, solved, rel_tol=1e-6) for formula, solved in pairs)


def _gathered(expr: Expr) -> Expr:
    """T·(T/λ)^(β−1)/λ and (T/λ)^β as one power, and the like."""
    expr = expr.replace(sympy.log, lambda x: sympy.expand_log(sympy.log(sympy.factor_terms(x))))
    expr = expr.replace(
        lambda node: node.is_Pow and node.base.is_Add,
        lambda p: sympy.factor_terms(p.base) ** p.exp if p.base.has(sympy.exp) else p,
    )
    powers = {
        power: power.base ** (power.exp - shift) * power.base**shift
        for power in expr.atoms(sympy.Pow)
        if power.base.has(T) and not power.exp.is_number and (shift := power.exp.as_coeff_Add()[0])
    }
    held = {
        power: sympy.Dummy(positive=True)
        for power in sympy.Tuple(expr, *(p.base ** p.exp.as_coeff_Add()[1] for p in powers)).atoms(sympy.Pow)
        if power.base.has(T) and not power.exp.is_number and power not in powers
    }
    shifted = {p: held[p.base ** p.exp.as_coeff_Add()[1]] * p.base ** p.exp.as_coeff_Add()[0] for p in powers}
    flat = sympy.expand(expr.xreplace(held | shifted), power_exp=False, power_base=False)
    varying = [*held.values(), *(f for f in flat.atoms(sympy.exp, sympy.log) if f.has(T))]
    gathered = sympy.collect(flat, varying, sympy.factor) if varying else sympy.factor(flat)
    return gathered.xreplace({dummy: power for power, dummy in held.items()})


def _roots(gap: Expr) -> list[Expr]:
    """Candidates for T, on both real branches of Lambert's W."""
    powers = [p for p in gap.atoms(sympy.Pow) if p.base.has(T) and not p.exp.is_number]
    z = sympy.Dummy(positive=True)
    if len({p.exp for p in powers}) == 1 and all(not (p.base / T).has(T) for p in powers):
        # One symbolic power of T: solving for it keeps the root in the form that one would write.
        exponent, unit = powers[0].exp, T / powers[0].base if len(powers) == 1 else S.One
        linear = gap.xreplace({p: z * (p.base * unit / T) ** exponent for p in powers})
        if not linear.has(T):
            weight, rest = linear.diff(z), linear.subs(z, 0)
            return [] if weight.has(z) else [unit * (-rest / sympy.factor_terms(weight)) ** (1 / exponent)]
    if powers:
        return []
    logarithms = [f for f in gap.atoms(sympy.log) if f.has(T)]
    if len(logarithms) == 1 and not (inner := logarithms[0].args[0]).diff(T).has(T) and inner != T:
        # In the reciprocal of the logarithm's argument, SymPy can see Lambert's W.
        (back,) = sympy.solve(inner - 1 / z, T, check=False)
        found = _roots(
            sympy.expand(gap.xreplace({logarithms[0]: -sympy.log(z)}).xreplace({T: back}).xreplace({z: T}))
        )
        return [sympy.factor_terms(back.xreplace({z: root})) for root in found]
    roots = [root for root in sympy.solve(gap, T, check=False, simplify=False) if not root.has(sympy.I)]
    lower = [
        root.replace(lambda n: isinstance(n, sympy.LambertW), lambda w: sympy.LambertW(w.args[0], -1))
        for root in roots
    ]
    return [sympy.factor_terms(root) for root in dict.fromkeys(roots + lower)]

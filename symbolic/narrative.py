"""The derivation of a policy with one planned age, told first for any life law and then for the given one."""

from typing import Any

import sympy
from sympy import Add, Expr, S, oo

from . import named
from .analysis import Analysis
from .composite import Aged
from .engine import Model
from .integrals import Area, running_age
from .narrator import ETA, T_STAR, C, K, Narrator, V, equation, primed, sideways, together
from .piecewise import branches
from .printing import fits
from .trend import positive
from .variables import T, t

RENEWAL_REWARD = "Cycles are independent and alike, and the criterion is the long-run cost per unit time."


def _at_optimum(statement: Any) -> Any:
    return sideways(statement, lambda side: side.xreplace({T: T_STAR}))


def _limit_of(expr: Expr) -> Expr:
    return sympy.Limit(expr, T, oo)


def _for_a_proper_law(expr: Expr) -> Expr | None:
    """The limit as T → ∞ for any law whose units all fail in the end, or None if it depends on more."""

    def limit(part: Expr) -> Expr:
        values = {named.Survival: S.Zero, named.Distribution: S.One}
        if isinstance(part, sympy.exp):
            values[named.CumulativeHazard] = oo
        part = part.xreplace({q: values[type(q)] for q in part.atoms(*values) if q.args[0] == T})
        return (
            part.xreplace({T: oo})
            if not any(i.function.has(T) for i in part.atoms(sympy.Integral))
            else S.NaN
        )

    found = Add(*(weight * limit(part) for part, weight in named.by_varying_part(expr, T).items()))
    found = found.xreplace(
        {q: 1 / named.RestrictedMean(oo, q.args[1]) for q in found.atoms(named.RenewalDensity)}
    )
    return None if found.has(sympy.nan, sympy.AccumBounds) else found


def say_derived_lives(narrator: Narrator, model: Model) -> None:
    for life in model.lives.values():
        if isinstance(law := life.definition, Aged):
            narrator.say(
                "A used unit has survived to its age, so its remaining life has",
                equation(life.sf(t), law._sf(t)),
            )
        elif law:
            stated = (
                equation(life.cdf(t), law._cdf(t)),
                equation(life.sf(t), law._sf(t)),
                equation(life.hazard(t), law._hazard(t)),
            )
            narrator.say("The system works until its last unit fails, so", together(*stated))
    if renewals := sorted(model.stated_cost.atoms(named.RenewalCount), key=str):
        life, s = model.lives[min(renewal.label for renewal in renewals)], running_age()
        convolution = Area(life.renewal_function(t - s) * life.pdf(s), (s, 0, t))
        sentence = (
            "The expected number of failures by time $t$, with each failed unit replaced, solves the "
            "renewal equation"
        )
        narrator.say(sentence, equation(life.renewal_function(t), life.cdf(t) + convolution))


def say_general(narrator: Narrator, model: Model) -> dict[str, Any]:
    """The part that holds for every life law. It gives the results that need no law."""
    say = narrator.say
    narrator.section = "The cost rate"
    say_derived_lives(narrator, model)
    say("The expected cost of one cycle is", equation(K(T), model.stated_cost))
    say("Its expected length is", equation(V(T), model.stated_length))
    if not model.stated_length.has(T):
        say(
            "Multiplying both by $T$ keeps their ratio, and lets the length vary. From here on,",
            together(equation(K(T), model.cost), equation(V(T), model.length)),
        )
    ratio = [K(T) / V(T), model.cost_rate] if fits(model.cost_rate, 0.7) else [K(T) / V(T)]
    say("By the renewal-reward theorem, the long-run cost per unit time is", equation(C(T), *ratio))

    narrator.section = "The optimality condition"
    slopes = (
        named.with_densities(
            Add(
                *(
                    w.expand().factor() * sympy.powsimp(p, combine="exp")
                    for p, w in named.by_varying_part(slope, T).items()
                )
            )
        )
        for slope in (model.cost_slope, model.length_slope)
    )
    uses_density = model.cost_slope.has(named.Density)
    say(
        "Differentiating the cost and the length gives",
        together(*(equation(primed(f)(T), s) for f, s in zip((K, V), slopes, strict=True))),
    )
    lead = "With $f = hR$, the" if uses_density else "The"
    say(
        f"{lead} marginal cost of waiting, per unit of time gained, is",
        equation(ETA(T), primed(K)(T) / primed(V)(T), model.marginal_cost),
    )
    say("The quotient rule then reads", equation(primed(C)(T), derivative_of_rate()))
    say("So at an interior optimum the marginal cost equals the cost rate,", equation(ETA(T_STAR), C(T_STAR)))
    say(
        "Multiplying by $V$ and rearranging reduces this to",
        _at_optimum(model.reduced_condition),
    )
    say("At that age the cost rate is", _at_optimum(equation(C(T), model.marginal_cost)))

    narrator.section = "Existence and uniqueness"
    gap = sympy.Function("G")
    narrator.meanings[gap(T)] = "gap in the optimality condition"
    say(
        "Let $G = \\eta V - K$, which has the sign of $C'$ wherever $V$ grows. Where $\\eta$ rises, "
        "$G$ crosses zero at "
        "most once, and the crossing is a minimum of $C$, because",
        equation(primed(gap)(T), sympy.factor(_derivative_of(ETA(T) * V(T) - K(T)))),
    )
    return _say_existence(narrator, model) if model.lives else {}


def _derivative_of(expr: Expr) -> Expr:
    """Differentiate, with K' = ηV'."""
    slopes = {K(T).diff(T): ETA(T) * primed(V)(T), V(T).diff(T): primed(V)(T), ETA(T).diff(T): primed(ETA)(T)}
    return expr.diff(T).xreplace(slopes)


def derivative_of_rate() -> Expr:
    """C' in terms of η and C."""
    return sympy.factor_terms(_derivative_of(K(T) / V(T)).xreplace({K(T): C(T) * V(T)}))


def _say_existence(narrator: Narrator, model: Model) -> dict[str, Any]:
    length, final = _for_a_proper_law(model.length), _for_a_proper_law(model.marginal_cost)
    final = _limit_of(ETA(T)) if final is None else final
    if length == oo:
        narrator.say(
            "Never replacing is always a candidate. By l'Hôpital's rule its cost rate is",
            equation(C(oo), final),
        )
        condition = sympy.Gt(_limit_of(ETA(T) * V(T) - K(T)), 0, evaluate=False)
        narrator.say(
            "If $\\eta$ rises and $G$ starts below zero, there is a unique finite optimum exactly when",
            condition,
        )
        return {"limit_rate": final, "finite_when": condition}
    cost = _for_a_proper_law(model.cost)
    limit = _limit_of(C(T)) if cost is None or length is None else cost / length
    narrator.say("Never replacing is always a candidate. Its cost rate is", equation(C(oo), limit))
    terms = [(part, weight) for part, weight in model.marginal_terms.items()]
    condition = sympy.Gt(ETA(oo), C(oo), evaluate=False)
    sentence = "If $\\eta$ rises and $G$ starts below zero, there is a unique finite optimum exactly when"
    if len(terms) == 1 and isinstance(terms[0][0], named.Hazard) and cost is not None and length is not None:
        hazard, weight = terms[0]
        condition = sympy.Gt(hazard.xreplace({T: oo}) * length, cost / weight, evaluate=False)
        given = "" if positive(weight) == sympy.true else f" and {narrator.math(positive(weight))}"
        sentence = (
            f"If the hazard rises{given}, $G$ rises from $-K(0)$, and there is a unique finite optimum "
            "exactly when"
        )
    narrator.say(sentence, condition)
    return {"limit_rate": limit, "finite_when": condition}


def say_particular(narrator: Narrator, analysis: Analysis) -> dict[str, Any]:
    """The part for the given laws."""
    say, model = narrator.say, analysis.model
    narrator.section = "The given law" if model.lives else "The optimum"
    narrator.say_laws(model, analysis.explicit, [model.cost, model.length])
    condition = analysis.condition
    if (
        not fits(condition, 1.3)
        or condition.has(named.RenewalCount)
        or any(life.definition for life in model.lives.values())
    ):
        condition = model.reduced_condition
    elif analysis.closed_form and condition != model.reduced_condition:
        say("The optimality condition becomes", _at_optimum(condition))
    if analysis.limit_rate is not None and fits(analysis.limit_rate, 0.9):
        say("Never replacing costs", equation(C(oo), analysis.limit_rate))

    trend, finite_when = analysis.trend, analysis.finite_when
    never = finite_when == sympy.false or bool(trend and trend.rises_when == sympy.false and not trend.peaked)
    if never:
        say(
            "The marginal cost never rises, so no interior age is a minimum:",
            sympy.Le(primed(ETA)(T), 0, evaluate=False),
        )
    elif finite_when == sympy.true:
        say(
            "The marginal cost rises and overtakes the cost rate, so the optimum is finite and unique:",
            sympy.Lt(T_STAR, oo, evaluate=False),
        )
    elif finite_when is not None:
        exactly = "exactly when" if trend and trend.is_exact else "if"
        say(
            "The marginal cost rises and overtakes the cost rate, so that the optimum is finite and "
            f"unique, {exactly}",
            finite_when,
        )
    else:
        if trend and trend.peaked:
            reason = "The hazard rises and then falls, so only the first root is a local minimum."
        elif trend and fits(trend.rises_when, 0.5):
            reason = (
                f"The marginal cost rises when {narrator.math(trend.rises_when)}, and then there is at "
                "most one root."
                if trend.rises_when != sympy.true
                else "The marginal cost rises, so there is at most one root."
            )
        elif trend:
            reason = "Where the marginal cost rises, there is at most one root."
        else:
            reason = (
                "The marginal cost is not proven monotone, so the roots are found by a scan of ages, and "
                "the best is kept."
            )
        say(f"{reason} A root is the optimum only if", sympy.Le(C(T_STAR), C(oo), evaluate=False))

    results: dict[str, Any] = {"finite_when": finite_when}
    if analysis.limit_rate is not None:
        results["limit_rate"] = analysis.limit_rate
    closed = analysis.closed_form
    stopped = "".join(f"SymPy ran out of time while {task}. " for task in dict.fromkeys(analysis.unfinished))
    if closed:
        root, valid = closed
        under = "Under that condition, the" if valid == finite_when and valid != sympy.true else "The"
        say(f"{stopped}{under} root has the closed form", equation(T_STAR, root))
        if valid not in (sympy.true, finite_when):
            say("It is the optimum provided that", valid)
        rate = rate_at_root(analysis.marginal_cost, root)
        if fits(rate, 0.9):
            say("The optimal cost rate is then", equation(C(T_STAR), rate))
        results |= {"closed_form": root, "valid_when": valid, "optimal_rate": rate}
    elif not never:
        say(
            f"{stopped}No closed form for $T^*$ was found. It is computed numerically from",
            _at_optimum(condition),
        )
    results["worked"] = equation(T_STAR, closed[0]) if closed else _at_optimum(condition)
    return results


def rate_at_root(marginal_cost: Expr, root: Expr) -> Expr:
    pieces = branches(marginal_cost, T) or [(marginal_cost, oo)]
    rate = pieces[0][0].xreplace({T: root})
    return rate.replace(
        lambda node: node.is_Pow and node.base.is_Pow,
        lambda p: p.base.base ** sympy.together(p.base.exp * p.exp),
    )


def say_numbers(narrator: Narrator, worked: sympy.Basic | None, best: Any) -> None:
    """The formula with the numbers in it, and then the result."""
    narrator.section = "The numbers"
    narrator.say_given()
    if best is None:
        return
    ages = sympy.Float(best.T) if 0 < best.T < float("inf") else sympy.sympify(best.T).n()
    if worked is not None and ages.is_Float and ages != 0 and worked.free_symbols & narrator.figures.keys():
        narrator.say(
            "With them," if worked.lhs == T_STAR else "With them the condition is", worked, with_figures=True
        )
    sentence = "Never replacing is best:" if float("inf") == best.T else "The optimum is"
    narrator.say(sentence, together(equation(T_STAR, ages), equation(C(T_STAR), sympy.Float(best.cost_rate))))
    if best.limit_rate is not None and float("inf") > best.T and best.limit_rate < float("inf"):
        narrator.say(
            f"That saves {100 * best.saving:.3g}% of the cost of never replacing,",
            equation(C(oo), sympy.Float(best.limit_rate)),
        )

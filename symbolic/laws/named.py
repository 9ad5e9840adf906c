"""The named quantities of an abstract life law (R, F, f, h, H, M), and how they differentiate."""

import copy
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import sympy
from sympy import Expr, S
from sympy.core.symbol import Str

from ..calculus.integrals import Area, Total, for_readers, outermost, running_age
from ..calculus.lists import Entry
from ..calculus.logarithms import may_overflow
from ..calculus.variables import T
from ..declarations.values import tidy
from .composite import Aged, Parallel, ScaledHazard, UntilFailure
from .draws import Draw
from .life import Law, Lifetime
from .systems import KOutOfN


class Intensity(sympy.Basic):
    """The label of a law that is the intensity of a stream of events.

    Arguments, each a `Str`: the letter of the intensity, that of its integral, and what the events are.
    """

    @property
    def name(self) -> str:
        return str(self.args[0].name)

    @property
    def events(self) -> str:
        return str(self.args[2].name)

    @property
    def letters(self) -> dict[type["Named"], str]:
        return {Hazard: self.name, CumulativeHazard: self.args[1].name}

    @property
    def meanings(self) -> dict[str, str]:
        return {
            self.letters[Hazard]: f"intensity of {self.events}",
            self.letters[CumulativeHazard]: f"expected number of {self.events}",
        }


class Family(Str):
    """The label of laws that differ by a variable which is always shown, such as a level of wear."""


class Named(sympy.Function):
    """A quantity of the law with a given label.

    Arguments: the age, the label, and the variables of a derived law, such as the n of `parallel(n)`.
    """

    is_nonnegative = True
    is_commutative = True
    letter: ClassVar[str]
    meaning: ClassVar[str]
    declaration: ClassVar[str]
    at_zero: ClassVar[Expr | None] = None

    @classmethod
    def eval(cls, at: Expr, *law: sympy.Basic) -> Expr | None:
        return cls.at_zero if at == 0 else None

    @property
    def label(self) -> str:
        return str(self.args[1].name)

    def slope(self) -> Expr | None:
        return None

    def law_varies_with(self, symbol: sympy.Basic) -> bool:
        return any(variable.has(symbol) for variable in self.args[2:])

    def _eval_derivative(self, symbol: sympy.Symbol) -> Expr | None:
        if self.law_varies_with(symbol):
            return None
        inner = self.args[0].diff(symbol)
        if inner == 0:
            return S.Zero
        slope = self.slope()
        return None if slope is None else slope * inner

    def _eval_evalf(self, precision: int) -> None:
        return None

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.shown()))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return str(printer._print(self.shown())) + (f"^{{{exp}}}" if exp else "")

    def shown(self) -> Expr:
        """As an ordinary SymPy function, such as R_s(T)."""
        name = f"{self.letter}_{self.label}" if self.label else self.letter
        if isinstance(self.args[1], Intensity):
            name = self.args[1].letters.get(type(self), name)
        return sympy.Function(name)(self.args[0], *self._shown_variables)

    @property
    def _shown_variables(self) -> list[Expr]:
        """A plain parameter goes without saying."""
        plain = all(type(variable) is sympy.Symbol and variable != T for variable in self.args[2:])
        return [] if plain and not isinstance(self.args[1], Family) else list(self.args[2:])


class Survival(Named):
    letter, meaning, declaration, at_zero = "R", "survival function", "_sf", S.One

    def slope(self) -> Expr:
        return -Density(*self.args)


class Distribution(Named):
    letter, meaning, declaration, at_zero = "F", "distribution function", "_cdf", S.Zero

    def slope(self) -> Expr:
        return Density(*self.args)


class Density(Named):
    letter, meaning, declaration = "f", "density", "_pdf"

    def slope(self) -> Expr:
        return Survival(*self.args) * (HazardSlope(*self.args) - Hazard(*self.args) ** 2)


class Hazard(Named):
    letter, meaning, declaration = "h", "hazard rate", "_hazard"

    def slope(self) -> Expr:
        return HazardSlope(*self.args)


class HazardSlope(Named):
    is_nonnegative = None  # type: ignore[assignment]
    is_real = True
    letter, meaning, declaration = "h'", "slope of the hazard rate", ""


class CumulativeHazard(Named):
    letter, meaning, declaration, at_zero = "H", "cumulative hazard", "_cumulative_hazard", S.Zero

    def slope(self) -> Expr:
        return Hazard(*self.args)


class RestrictedMean(Named):
    letter, meaning, declaration, at_zero = "I", "mean life up to an age", "_restricted_mean", S.Zero

    def slope(self) -> Expr:
        return Survival(*self.args)

    def shown(self) -> Expr:
        if self.args[0] == sympy.oo and not self._shown_variables:
            return sympy.Symbol(f"MTTF_{self.label}" if self.label else "MTTF", positive=True)
        s = running_age()
        return Area(Survival(s, *self.args[1:]).shown(), (s, 0, self.args[0]))


class RenewalCount(Named):
    letter, meaning, declaration, at_zero = "M", "renewal function", "", S.Zero

    def slope(self) -> Expr:
        return RenewalDensity(*self.args)


class RenewalDensity(Named):
    letter, meaning, declaration = "m", "renewal density", ""


class NamedLaw(NamedTuple):
    """What the quantities of an abstract life have in common."""

    key: tuple[sympy.Basic, ...]
    """Their arguments after the age."""
    is_proper: bool
    """Whether every life is known to end."""

    @property
    def _depends_on(self) -> set[sympy.Symbol]:
        return set(sympy.Tuple(*self.key[1:]).free_symbols)

    def quantity(self, kind: type[Named], at: Expr) -> Expr:
        return kind(at, *self.key)

    def among(self, lives: dict[str, "AbstractLife"]) -> "AbstractLife":
        life = lives[str(self.key[0].name)]
        return life.member(self.key[1]) if life.noun else life


class AbstractLife:
    """What a policy sees in place of a life law while it states its cycle.

    It has the methods of a `Lifetime`, but they give named quantities, which the engine unfolds later.
    """

    def __init__(
        self, label: str, law: Lifetime | None, family: dict[str, "AbstractLife"], declared: Law | None = None
    ) -> None:
        self.label = label
        self.name = declared.name if declared else "life"
        """The argument that gives the law."""
        self.intensity: Intensity | None = None
        if declared and declared.cumulative:
            events = self.name.replace("_", " ")
            self.intensity = Intensity(Str(label), Str(declared.cumulative), Str(events))
        self.law = law if law is None or law._has_formulas else None
        self.sample = None if law is self.law else law
        """An Empirical law, which has no formulas."""
        self.definition: Lifetime | None = None
        self.parent: AbstractLife | None = None
        self.recipe: tuple[str, Expr] = ("", S.Zero)
        """The method of `parent` that made this life, and its arguments."""
        self.made: Lifetime | None = None
        """The law as the cycle's own code made it, if it is no argument of the policy."""
        self.variables: tuple[sympy.Symbol, ...] = ()
        self.noun = ""
        """For a `Family`, what it is the law of."""
        self.members: dict[Expr, AbstractLife] = {}
        """For a `Family`, those that are in use, by their value of its variable."""
        self.key: tuple[sympy.Basic, ...] = ()
        """For such a member, its quantities' arguments after the age."""
        self._family = family
        family[label] = self

    def quantity(self, kind: type[Named], at: Any) -> Expr:
        return kind(sympy.sympify(at), *self._arguments)

    @property
    def _arguments(self) -> tuple[sympy.Basic, ...]:
        return self.key or (self.intensity or (Family if self.noun else Str)(self.label), *self.variables)

    def member(self, value: Expr) -> "AbstractLife":
        """Of a `Family`."""
        if value not in self.members:
            member = self.members[value] = copy.copy(self)
            member.key, member.members = (Family(self.label), value), {}
            member.law = self.law and self.law._replacing({self.variables[0]: value}, check=False)
        return self.members[value]

    @property
    def named(self) -> NamedLaw:
        return NamedLaw(self._arguments, self.law is None or self.law._final_cumulative_hazard() == sympy.oo)

    def draw(self, name: str) -> Expr:
        return Draw(name, self.named, positive=True)

    def sf(self, t: Expr) -> Expr:
        return self.quantity(Survival, t)

    def cdf(self, t: Expr) -> Expr:
        return self.quantity(Distribution, t)

    def pdf(self, t: Expr) -> Expr:
        return self.quantity(Density, t)

    def hazard(self, t: Expr) -> Expr:
        return self.quantity(Hazard, t)

    def cumulative_hazard(self, t: Expr) -> Expr:
        return self.quantity(CumulativeHazard, t)

    def mean(self) -> Expr:
        return self.quantity(RestrictedMean, sympy.oo)

    def renewal_function(self, t: Expr) -> Expr:
        return self.quantity(RenewalCount, t)

    def renewal_density(self, t: Expr) -> Expr:
        return self.quantity(RenewalDensity, t)

    _sf, _cdf, _pdf, _hazard, _cumulative_hazard = sf, cdf, pdf, hazard, cumulative_hazard

    def parallel(self, units: Expr) -> "AbstractLife":
        """The life of `units` such units in active parallel."""
        return (
            self
            if units == 1
            else self._derived("s", "parallel", Parallel, unit=self, units=sympy.sympify(units))
        )

    def k_out_of_n(self, needed: Expr, units: Expr) -> "AbstractLife":
        """The life of `units` such units, of which at least `needed` must work."""
        if needed == 1:
            return self.parallel(units)
        return self._derived(
            "s", "k_out_of_n", KOutOfN, life=self, k=sympy.sympify(needed), n=sympy.sympify(units)
        )

    def until_failure(self, number: Expr) -> "AbstractLife":
        """The time to the failure of this number, with each earlier one repaired minimally."""
        return self._derived("N", "until_failure", UntilFailure, unit=self, failures=sympy.sympify(number))

    def aged(self, by: Expr) -> "AbstractLife":
        """The remaining life of a unit of age `by`."""
        return self._derived("u", "aged", Aged, new=self, age=sympy.sympify(by))

    def scaled_hazard(self, factor: Expr) -> "AbstractLife":
        """The life whose hazard is `factor` times this one's."""
        return self._derived("z", "scaled_hazard", ScaledHazard, base=self, factor=tidy(factor))

    def _derived(self, letter: str, method: str, kind: type[Lifetime], **values: Any) -> "AbstractLife":
        def built(values: dict[str, Any]) -> Lifetime:
            law = object.__new__(kind)
            law.__dict__["_values"] = values
            return law

        label = letter + self.label
        while (known := self._family.get(label)) and getattr(known.definition, "_values", None) != values:
            label += letter
        if known:
            return known
        concrete = {name: self.law if value is self else value for name, value in values.items()}
        derived = AbstractLife(label, self.law and built(concrete), self._family)
        derived.name = self.name
        derived.definition = built(values)
        arguments = sympy.Tuple(*(value for value in values.values() if value is not self))
        derived.parent, derived.recipe = self, (method, arguments)
        given = sympy.Tuple(*self._arguments[1:], arguments)
        derived.variables = tuple(sympy.ordered(given.free_symbols))
        return derived


def adopted(law: Lifetime, name: str, family: dict[str, AbstractLife]) -> AbstractLife:
    """A law that a cycle makes for a draw of this name, as one of its lives."""
    label, stated = name, law._generic(pinned=law._bindings())
    while (known := family.get(label)) and known.made != law:
        label += "x"
    life = AbstractLife(label, stated, family)
    life.name, life.made, life.variables = f"draw {name}", law, tuple(sympy.ordered(law._depends_on))
    return life


def named_integrals(expr: Expr) -> Expr:
    """Split integrals into terms, take constants out, and recognise ∫f = F, ∫h = H, ∫m = M and ∫R."""
    antiderivatives = {
        Density: Distribution,
        Hazard: CumulativeHazard,
        Survival: RestrictedMean,
        RenewalDensity: RenewalCount,
    }

    def recognised(integral: sympy.Integral) -> Expr:
        integrand, s, low, high = outermost(integral)
        limits, terms = (s, low, high), by_varying_part(integrand, s)
        weights = (weight for part, weight in terms.items() if part != 1 and not isinstance(part, Named))
        if any(may_overflow(factor) for weight in weights for factor in sympy.Mul.make_args(weight)):
            return Area(integrand, limits)  # The rest of its term may be what keeps such a factor in range.
        if low != 0 or high == sympy.oo:
            # The terms of a tail may diverge apart, and F(b) − F(a) cancels where the integral does not.
            constant, varying = integrand.as_independent(s, as_Add=False)
            if varying != 1 and (low != 0 or type(varying) not in antiderivatives):
                return constant * Area(varying, limits)
        total = S.Zero
        for part, weight in terms.items():
            part = with_densities(part)
            if part == 1:
                total += weight * (high - low)
            elif type(part) in antiderivatives and part.args[0] == s and not part.law_varies_with(s):
                antiderivative, law = antiderivatives[type(part)], part.args[1:]
                total += weight * (antiderivative(high, *law) - antiderivative(low, *law))
            else:
                total += weight * Area(part, limits)
        return total

    expr = expr.replace(lambda node: isinstance(node, sympy.Integral), recognised)
    return expr.replace(lambda node: isinstance(node, sympy.Sum), _with_constants_outside)


def _with_constants_outside(total: sympy.Sum) -> Expr:
    summand, k, low, high = outermost(total)
    ages = [quantity.args[0].xreplace({k: S.Zero}) for quantity in summand.atoms(Named) if quantity.has(k)]
    if low == 0 and 0 in ages and (high + 1).is_extended_positive:
        # At age 0 a law's formulas may have no slope, though the term does not depend on T at all.
        later = sympy.Dummy("k", integer=True, positive=True)
        rest = Total(summand.xreplace({k: later}), (later, 1, high))
        return summand.xreplace({k: S.Zero}) + _with_constants_outside(rest)
    if high == sympy.oo:  # Its terms may diverge apart.
        constant, varying = sympy.factor_terms(summand).as_independent(k, as_Add=False)
        return constant * Total(varying, (k, low, high))
    count = high - low + 1
    terms = by_varying_part(summand, k).items()
    is_in_order = (count + 1).is_positive or (low in (1, 2) and (high + 2 - low).is_positive)
    return sympy.Add(
        *(w * (count if part == 1 and is_in_order else Total(part, (k, low, high))) for part, w in terms)
    )


def by_varying_part(expr: Expr, variable: sympy.Symbol) -> dict[Expr, Expr]:
    """Write a sum as {part that varies: its constant weight}. Sums of explicit formulas stay whole."""
    parts: dict[Expr, Expr] = {}

    def gather(term: Expr, weight: Expr) -> None:
        constant, varying = term.as_independent(variable, as_Add=False)
        factors = sympy.Mul.make_args(varying)
        sums = [f for f in factors if f.is_Add and (f.has(Named) or len(factors) == 1)]
        if sums:
            for addend in sums[0].args:
                gather(addend * sympy.Mul(*(f for f in factors if f is not sums[0])), weight * constant)
        else:
            parts[varying] = parts.get(varying, S.Zero) + weight * constant

    gather(expr, S.One)
    return {part: weight for part, weight in parts.items() if not _cancels(weight)}


def _cancels(weight: Expr) -> bool:
    return bool((weight if weight.has(sympy.Integral, sympy.Sum) else weight.expand()) == 0)


def with_hazards(expr: Expr) -> Expr:
    """f = h·R, so that R can cancel."""
    whole = {integral: integral for integral in expr.atoms(sympy.Integral)}
    return expr.xreplace(whole | {f: Hazard(*f.args) * Survival(*f.args) for f in expr.atoms(Density)})


def with_densities(expr: Expr) -> Expr:
    """h·R = f, which stays finite where h does not."""

    def merged(product: Expr) -> Expr:
        for factor in product.args:
            if isinstance(factor, Hazard) and Survival(*factor.args) in product.args:
                return product / factor / Survival(*factor.args) * Density(*factor.args)
        return product

    return expr.replace(lambda node: node.is_Mul, merged)


def _spelt_out(*branches: sympy.Basic) -> sympy.Basic:
    """SymPy turns a condition on a Piecewise into an if-then-else, for which mathematics has no sign."""
    return sympy.simplify_logic(sympy.ITE(*branches).to_nnf(simplify=False), "dnf", deep=False)


def _has_a_unit_factor(node: sympy.Basic) -> bool:
    return bool(node.is_Mul and node.args[0].is_Float and abs(float(node.args[0])) == 1)


def _without_unit_factor(product: Expr) -> Expr:
    """A decimal divided by itself leaves 1.0, which SymPy keeps."""
    return sympy.Mul(int(product.args[0]), *product.args[1:])


def shown(expr: sympy.Basic, in_use: Iterable[str] = ()) -> sympy.Basic:
    """Named quantities as ordinary functions, and integrals and conditions as a reader expects them."""
    expr = expr.replace(sympy.ITE, _spelt_out).replace(_has_a_unit_factor, _without_unit_factor)
    plain = expr.replace(lambda node: isinstance(node, Named), lambda node: node.shown())
    readable = for_readers(plain, in_use)
    return readable.xreplace({entry: entry.shown() for entry in readable.atoms(Entry)})

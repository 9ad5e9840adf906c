"""What a parameter may be (a number, an array or a SymPy expression), and the checks on it."""

import math
import numbers
import sys
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import sympy

Value: TypeAlias = Any
"""A number, an array of numbers, a SymPy expression, or None for a value that is left out."""

MAX_COUNT = 10_000


class Entries(tuple[Value, ...]):
    """The values of a list of decisions. Unlike an array, they belong to one asset."""


@dataclass(frozen=True)
class Domain:
    """The values that a parameter may take. `assumption` is what SymPy may assume of its symbol."""

    words: str
    low: float
    high: float = float(np.finfo(float).max)
    whole: bool = False
    assumption: str = "positive"
    rounded: bool = False
    """Whether a Decimal, Fraction or mpf becomes a float. A parameter keeps it exact, for `digits=`."""

    def holds(self, value: Any) -> Any:
        inside = (value >= self.low) & (value <= self.high)
        return inside & (np.floor(value) == value) if self.whole else inside


POSITIVE = Domain("a finite number above 0", math.ulp(0.0))
NONNEGATIVE = Domain("a finite number, 0 or more", 0.0)
REAL = Domain("a finite number", -POSITIVE.high, assumption="real")
PROBABILITY = Domain("a number from 0 to 1", 0.0, 1.0)
WHOLE = Domain("a whole number, 1 or more", 1.0, whole=True)
COUNT = Domain(f"a whole number from 1 to {MAX_COUNT:,}", 1.0, MAX_COUNT, whole=True)
DOMAINS = {
    "nonnegative": NONNEGATIVE,
    "positive": POSITIVE,
    "real": REAL,
    "probability": PROBABILITY,
    "count": COUNT,
}
AGE = Domain("0 or more (inf is allowed)", 0.0, math.inf, rounded=True)


def checked(name: str, value: Value, domain: Domain) -> Value:
    """The value in its stored form: a float, a read-only float array, or a SymPy expression."""
    if type(value) is float or (type(value) is int and abs(value) < 2**53):
        if domain.low <= value <= domain.high and not (domain.whole and value % 1):
            return float(value)
        raise ValueError(f"{name} must be {domain.words}, got {value}")
    if not domain.rounded:
        value = _kept_exact(value)
    if isinstance(value, sympy.Expr):
        return _checked_expression(name, value, domain)
    return _checked_array(name, value, domain)


def _kept_exact(value: Value) -> Value:
    """A number that a float cannot hold, as a SymPy number. Anything else is left as it is."""
    if isinstance(value, sympy.Basic | bool | np.integer):
        return value
    if hasattr(value, "_mpf_"):
        return sympy.Float(value, precision=max(53, value._mpf_[3]))
    if isinstance(value, Decimal) and not value.is_finite():
        return sympy.nan if value.is_nan() else sympy.sympify(float(value))
    if isinstance(value, Decimal | numbers.Rational):
        return sympy.Rational(str(value))
    return value


def _has_masked_values(value: Value) -> bool:
    """NumPy drops the masks of arrays, and of arrays in a list, when it converts them."""
    if isinstance(value, list | tuple):
        return any(_has_masked_values(item) for item in value if type(item) not in (float, int))
    return bool(np.ma.isMaskedArray(value) and np.ma.is_masked(value))


def refuse_masked(name: str, value: Value) -> None:
    if _has_masked_values(value):
        raise ValueError(f"{name} must be a number in every place, and has masked values")


def _checked_expression(name: str, value: sympy.Expr, domain: Domain) -> sympy.Expr:
    if value.free_symbols:
        valid = not (domain.low >= 0 and value.is_negative) and value.is_real is not False
    else:
        valid = bool(value.is_number and value.is_extended_real) and bool(domain.holds(float(value)))
    if not valid:
        raise ValueError(f"{name} must be {domain.words}, got {value}")
    return value


def _checked_array(name: str, value: Value, domain: Domain) -> Value:
    refuse_masked(name, value)
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "iufO":
            raise TypeError
        if given.dtype.kind == "O" and any(isinstance(item, str | bytes) for item in given.flat):
            raise TypeError
        array = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            f"{name} must be a number, an array of numbers or a SymPy expression, got {value!r:.80}"
        ) from None
    if array.size:
        telling = array if domain.whole else np.array([array.min(), array.max()])
        if not domain.holds(telling).all():
            index = np.unravel_index(np.argmin(domain.holds(array)), array.shape)
            raise ValueError(f"{name} must be {domain.words}, got {array[index]:.15g}{at_index(index)}")
    if not array.ndim:
        return float(array)
    array.flags.writeable = False
    return array


def at_index(index: tuple[Any, ...]) -> str:
    """Where in a fleet something is, for an error message."""
    places = tuple(int(place) for place in index)
    return f" at index {places[0] if len(places) == 1 else places}" if places else ""


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Check a setting such as `digits` or `cycles`."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value % 1 == 0):
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, got {value!r}")
    return int(value)


def is_symbolic(value: Value) -> bool:
    if type(value) is Entries:
        return any(map(is_symbolic, value))
    return value is None or (isinstance(value, sympy.Basic) and bool(value.free_symbols))


def exact(value: Value) -> sympy.Expr:
    """A scalar as SymPy sees it. A float counts as the decimal that was typed: 1.05 is 21/20."""
    if isinstance(value, float):
        return sympy.Rational(repr(float(value))) if math.isfinite(value) else sympy.sympify(value)
    value = sympy.sympify(value, strict=True)
    return value.xreplace(
        {
            number: exact(float(number)) if _fits_a_float(number) else sympy.Rational(number)
            for number in value.atoms(sympy.Float)
        }
    )


def _fits_a_float(number: sympy.Float) -> bool:
    """SymPy's decimals have any range: exp(1000.0) is one."""
    return bool(number._prec <= 53 and sys.float_info.min <= abs(number) <= sys.float_info.max)


def tidy(value: Value) -> sympy.Expr:
    """A scalar for a formula: 2.5 is 5/2, but a long decimal stays a Float. SymPy hangs on 7**(p/10¹⁶)."""
    value = sympy.sympify(value, strict=True)
    fractions = {number: exact(number) for number in value.atoms(sympy.Float)}
    return value.xreplace({old: new for old, new in fractions.items() if new.q <= 1000 and abs(new) < 10**15})


def bound(expr: sympy.Basic, bindings: dict[sympy.Symbol, sympy.Expr]) -> sympy.Basic:
    """Substitute parameters, exactly where that is safe, so that `evalf` can recover from cancellation.

    A large whole shape goes in as a Float, or SymPy expands Γ(k, x) to k terms.
    """
    shapes = {s for f in expr.atoms(sympy.uppergamma, sympy.lowergamma) for s in f.args[0].free_symbols}
    exponents = {s for power in expr.atoms(sympy.Pow) for s in power.exp.free_symbols}

    def suited(symbol: sympy.Symbol, value: sympy.Expr) -> sympy.Expr:
        if symbol in shapes and value.is_Rational and not 1 / 12 <= value <= 12:
            return sympy.Float(value)
        is_short = value.is_Float and float(f"{float(value):.6g}") == float(value)
        return exact(value) if is_short and symbol not in shapes | exponents else value

    return expr.xreplace({symbol: suited(symbol, value) for symbol, value in bindings.items()})


def substituted(name: str, value: sympy.Expr, bindings: dict[str, Value]) -> Value:
    """An expression with some of its symbols bound by name."""
    used = {symbol: bindings[symbol.name] for symbol in value.free_symbols if symbol.name in bindings}
    if value.is_Symbol:
        return used[value]
    if not any(isinstance(given, np.ndarray) for given in used.values()):
        return value.subs({symbol: tidy(given) for symbol, given in used.items()}, simultaneous=True)
    if len(used) < len(value.free_symbols) or any(map(is_symbolic, used.values())):
        raise ValueError(f"{name} is {value}: to bind one of its symbols to an array, bind them all at once")
    with np.errstate(all="ignore"):
        return sympy.lambdify(list(used), value)(*(np.asarray(given, float) for given in used.values()))

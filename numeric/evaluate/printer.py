"""Print SymPy expressions as Python for `lambdify`.

SymPy's SciPy printer drops the parentheses around the incomplete gamma functions. This one puts them around
everything, and leaves every function to be looked up in a namespace.
"""

import math
import sys
from collections.abc import Callable
from typing import Any

import sympy
from sympy.printing.printer import Printer
from sympy.simplify.cse_main import tree_cse

from ...symbolic.calculus.piecewise import Switch
from ...symbolic.declarations.values import exact
from ...symbolic.engine.limits import Held


class SourcePrinter(Printer):
    """`resolve` gives the implementation of a function class, or of a helper by name."""

    printmethod = "_tstar_source"

    def __init__(self, names: dict[sympy.Symbol, str], resolve: Callable[[Any], Any], kind: str) -> None:
        super().__init__()
        self.names = names
        self.resolve = resolve
        self.kind = kind
        self.is_exact = kind not in ("array", "float", "estimate")
        self.namespace: dict[str, Any] = {}
        self._running = {symbol for symbol in names if symbol.is_Dummy}
        self._leading = set(list(names)[:1])
        """What depends on the first argument, which is the age or the node."""
        self._known: dict[Any, str] = {}
        self._shared: dict[sympy.Symbol, sympy.Expr] = {}

    def shared_subexpressions(self, expressions: list[sympy.Expr]) -> tuple[Any, Any]:
        """Common subexpressions, without the regrouping of sums that `sympy.cse` adds."""
        temporaries = (s for s in sympy.numbered_symbols("c") if s not in self.names)
        shared, reduced = tree_cse(expressions, temporaries, order="none")
        self._shared = dict(shared)
        for symbol, value in shared:
            for dependents in (self._running, self._leading):
                if not dependents.isdisjoint(value.free_symbols):
                    dependents.add(symbol)
        return shared, reduced

    def _is_running(self, expr: sympy.Expr) -> bool:
        return bool(self._running) and not self._running.isdisjoint(expr.free_symbols)

    def _name(self, key: Any) -> str:
        if key not in self._known:
            self._known[key] = f"f{len(self._known)}_{getattr(key, '__name__', key)}".partition(" ")[0]
            if not self._known[key].isidentifier():
                self._known[key] = f"f{len(self._known)}_"
            self.namespace[self._known[key]] = self.resolve(key)
        return self._known[key]

    def _call(self, key: Any, *args: Any) -> str:
        return f"{self._name(key)}({', '.join(self._print(arg) for arg in args)})"

    def _print(self, expr: Any, **kwargs: Any) -> str:
        if isinstance(expr, sympy.Piecewise):
            return self._piecewise(expr)
        if isinstance(expr, Held) and self.kind == "float":
            return self._print(expr.args[0])
        if isinstance(expr, sympy.Function | sympy.Min | sympy.Max):
            return self._call(expr.func, *expr.args)
        return str(super()._print(expr, **kwargs))

    def emptyPrinter(self, expr: Any) -> str:
        if isinstance(expr, str | int):
            return str(expr)
        raise ValueError(f"{expr} cannot be evaluated numerically")

    def _print_list(self, items: Any) -> str:
        return f"({''.join(self._print(item) + ', ' for item in items)})"

    _print_tuple = _print_Tuple = _print_list

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return self.names.get(symbol, symbol.name)

    def _print_Rational(self, number: sympy.Rational) -> str:
        if self.is_exact:
            return self._call("ratio", int(number.p), int(number.q))
        rounded = float(number)
        return f"({rounded!r})" if math.isfinite(rounded) else self._print(number * sympy.oo)

    def _print_Float(self, number: sympy.Float) -> str:
        return self._print(exact(number))

    def _print_NumberSymbol(self, number: sympy.Expr) -> str:
        return self._call("constant", repr(str(number))) if self.is_exact else repr(float(number))

    def _print_Infinity(self, _: Any) -> str:
        return self._name("inf")

    def _print_NegativeInfinity(self, _: Any) -> str:
        return f"(-{self._name('inf')})"

    def _print_NaN(self, _: Any) -> str:
        return self._name("nan")

    _print_ComplexInfinity = _print_NaN

    def _print_Add(self, total: sympy.Add) -> str:
        # In T − δ + s, a tiny running variable s survives only if it is added last.
        terms = sorted(total.args, key=lambda term: (self._is_running(term), term.as_coeff_Mul()[0] == -1))
        text = self._print(terms[0])
        for term in terms[1:]:
            coefficient, rest = term.as_coeff_Mul()
            text += f" - {self._print(rest)}" if coefficient == -1 else f" + {self._print(term)}"
        return f"({text})"

    def _print_Mul(self, product: sympy.Expr) -> str:
        """The factors with the fewest values come first, so that few operations are on the largest arrays."""

        def is_a_divisor(factor: sympy.Expr) -> bool:
            return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp < 0)

        def place(factor: sympy.Expr) -> tuple[bool, ...]:
            is_leading = not self._leading.isdisjoint(factor.free_symbols)
            return is_leading, self._is_running(factor), is_a_divisor(factor)

        text, sign = "", ""
        for factor in sorted(sympy.Mul.make_args(product), key=place):
            if factor == -1 and not sign:
                sign = "-"
            elif is_a_divisor(factor):
                text = f"{text or self._print(sympy.S.One)}/{self._power(factor.base, -factor.exp)}"
            else:
                text += "*" * bool(text) + self._print(factor)
        return f"({sign}{text or self._print(sympy.S.One)})"

    def _print_Pow(self, power: sympy.Pow) -> str:
        if power.exp.is_Rational and power.exp < 0:
            return self._print_Mul(power)
        return self._power(power.base, power.exp)

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> str:
        if exponent == 1:
            return self._print(base)
        if exponent.is_Integer:
            return f"({self._print(base)}**{exponent})"
        return self._call("sqrt", base) if exponent == sympy.S.Half else self._call("power", base, exponent)

    def _piecewise(self, cases: sympy.Piecewise) -> str:
        text = self._name("nan")
        for value, condition in reversed(cases.args):
            if condition == sympy.true:
                text = self._print(value)
            elif self.kind == "array":
                text = self._call("where", condition, value, text)
            else:
                text = f"({self._print(value)} if {self._print(condition)} else {text})"
        return text

    def _print_Relational(self, relation: Any) -> str:
        return f"({self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)})"

    def _print_And(self, conditions: Any) -> str:
        return f"({' & '.join(map(self._print, conditions.args))})"

    def _print_Or(self, conditions: Any) -> str:
        return f"({' | '.join(map(self._print, conditions.args))})"

    def _print_Not(self, condition: Any) -> str:
        return f"({self._print(condition.args[0])} ^ True)"

    def _print_ITE(self, condition: Any) -> str:
        return self._print(condition.to_nnf())

    def _print_BooleanAtom(self, truth: Any) -> str:
        return str(bool(truth))

    _print_BooleanTrue = _print_BooleanFalse = _print_BooleanAtom


class CasePrinter(SourcePrinter):
    """For numbers that may leave a condition undecided: cases and comparisons are calls."""

    def _piecewise(self, cases: sympy.Piecewise) -> str:
        text = self._name("nan")
        for value, condition in reversed(cases.args):
            chosen = self._print(value)
            text = chosen if condition == sympy.true else self._cases(condition, chosen, text)
        return text

    def _cases(self, condition: Any, if_so: str, if_not: str) -> str:
        return self._call("cases", condition, f"lambda: {if_so}", f"lambda: {if_not}")

    def _print_Rational(self, number: sympy.Rational) -> str:
        if self.is_exact or not number or sys.float_info.min <= abs(number) <= sys.float_info.max:
            return super()._print_Rational(number)
        return self._call("out_of_range", super()._print_Rational(number))

    def _print_Relational(self, relation: Any) -> str:
        """By the terms of its gap, whose sizes tell a tie from a cancellation."""
        gap = self._shared.get(relation.lhs, relation.lhs)
        gap = self._shared.get(gap.args[0], gap.args[0]) if isinstance(gap, Switch) else gap
        return self._call("compared", repr(relation.rel_op), *sympy.Add.make_args(gap), -relation.rhs)

    def _print_And(self, conditions: Any) -> str:
        return self._call("And", *conditions.args)

    def _print_Or(self, conditions: Any) -> str:
        return self._call("Or", *conditions.args)

    def _print_Not(self, condition: Any) -> str:
        return self._call("Not", *condition.args)

    def _print_BooleanAtom(self, truth: Any) -> str:
        return self._call("truth", str(bool(truth)))

    _print_BooleanTrue = _print_BooleanFalse = _print_BooleanAtom

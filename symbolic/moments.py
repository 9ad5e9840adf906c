"""Parameters from a mean and a standard deviation."""

from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np
import sympy
from sympy import Expr

from .values import POSITIVE, Value, checked

_DIGITS = 50
_MODULES = [{"Phi": mpmath.ncdf}, "mpmath"]


def checked_moments(mean: Value, sd: Value) -> tuple[Value, Value]:
    return checked("mean", mean, POSITIVE), checked("sd", sd, POSITIVE)


def _each(function: Callable[[Any], Any], values: Value) -> Value:
    distinct, places = np.unique(np.asarray(values, float), return_inverse=True)
    with mpmath.workdps(_DIGITS):
        results = np.array([float(function(mpmath.mpf(value))) for value in distinct])[places]
    return results.reshape(np.shape(values)) if np.ndim(values) else results.item()


def elementwise(formula: Expr, x: sympy.Symbol, values: Value) -> Value:
    """A formula of x at a number, an array or an expression."""
    if isinstance(values, Expr):
        return formula.xreplace({x: values})
    return _each(sympy.lambdify(x, formula, _MODULES), values)


def parameter_for_variation(
    variation: Expr, x: sympy.Symbol, bracket: tuple[int, int], wanted: Value, law: str
) -> Value:
    """The x at which a falling coefficient of variation takes the wanted value."""
    if isinstance(wanted, Expr) and wanted.free_symbols:
        raise ValueError(
            f"a {law} law has no formula for its parameters: sd/mean must be a number, got {wanted}"
        )
    log_variation = sympy.lambdify(x, sympy.log(variation), _MODULES)

    def root(target: Any) -> Any:
        high, low = (mpmath.exp(log_variation(mpmath.mpf(end))) for end in bracket)
        if not low < target < high:
            raise ValueError(
                f"sd/mean must be between {float(low):.3g} and {float(high):.5g} for a {law} law, "
                f"got {float(target):g}"
            )
        return mpmath.findroot(
            lambda at: log_variation(at) - mpmath.log(target),
            bracket,
            solver="bisect",
            tol=1e-20,
            maxsteps=200,
            verify=False,
        )

    return _each(root, wanted)

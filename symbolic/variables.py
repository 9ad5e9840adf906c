"""The two variables that every formula shares."""

import sympy

t = sympy.Symbol("t", positive=True)
T = sympy.Symbol("T", positive=True)


def running_age() -> sympy.Dummy:
    """A fresh variable of integration, which no limit or outer integral can capture."""
    return sympy.Dummy("s", positive=True)


def with_own_variables(integral: sympy.Integral) -> sympy.Integral:
    """The same integral over fresh variables."""
    function, limits = integral.function, []
    for variable, *ends in integral.limits:
        if len(ends) != 2:
            raise ValueError(f"an integral needs both of its limits, got {integral}")
        fresh = {variable: running_age()}
        function = function.xreplace(fresh)
        limits = [*(limit.xreplace(fresh) for limit in limits), sympy.Tuple(fresh[variable], *ends)]
    return sympy.Integral(function, *limits)

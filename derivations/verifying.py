"""`verify` for policies with one planned age."""

import math
import sys
from typing import Any

import mpmath

from ..numeric import verification
from ..numeric.precise_optimise import minimise_precisely
from ..numeric.verification import TOLERANCE, Check
from .policy import Policy
from .results import Solution, Verification


def relative_error(claimed: Any, true: Any) -> float:
    """A true value beyond the range of floats counts as the float that it rounds to."""
    claimed = float(claimed)
    if abs(true) > sys.float_info.max or abs(true) < sys.float_info.min:
        true = float(true)
        return 0.0 if claimed == true or abs(claimed - true) < sys.float_info.min else math.inf
    with mpmath.workdps(40):
        return float(abs(mpmath.mpf(claimed) - true) / abs(true))


def verify(policy: Policy, solution: Solution) -> Verification:
    problem = policy._problem
    if not problem.is_precise:
        from ..numeric.float_verification import against_floats

        error, route, checks = against_floats(
            problem, policy._numbers(), float(solution.T), float(solution.cost_rate)
        )
        return Verification(error, route, tuple(checks))
    true = minimise_precisely(problem, policy._flat, 20)
    errors = [relative_error(solution.T, true.T), relative_error(solution.cost_rate, true.cost_rate)]
    checks = [
        Check(f"T* in mpmath is {mpmath.nstr(true.T, 15)}", errors[0] <= max(TOLERANCE, problem.tolerance)),
        Check(f"its cost rate is {mpmath.nstr(true.cost_rate, 15)}", errors[1] <= TOLERANCE),
    ]
    # An optimum beyond the range of floats is checked where it really lies.
    age = true.T if errors[0] == 0 or (problem.renewals and checks[0].passed) else solution.T
    checks += verification.against_definition(problem, policy._flat, age, solution.cost_rate)
    return Verification(max(errors), "mpmath", tuple(checks))

"""Values from separate mpmath and quadrature code.

A case gives fields within a tolerance, or a word of its error.
"""

import json
import math
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy
from scipy import stats

import tstar

NAMES = {
    **{name: getattr(sympy, name) for name in ("Rational", "exp", "sqrt")},
    **{name: sympy.Symbol(name, positive=True) for name in ("t", "T", "x")},
    **{name: getattr(tstar, name) for name in tstar.__all__},
    "inf": math.inf,
    "stats": stats,
}
CASES = [
    pytest.param(json.loads(line), id=f"{path.stem}-{number}")
    for path in sorted(Path(__file__).with_name("reference").glob("*.jsonl"))
    for number, line in enumerate(path.read_text().splitlines(), 1)
]


@pytest.mark.parametrize("case", CASES)
def test_reference_value(case):
    if "raises" in case:
        with pytest.raises(ValueError, match=case["raises"]):
            eval(case["call"], dict(NAMES))
        return
    result = eval(case["call"], dict(NAMES))
    for field, expected in case["expect"].items():
        got = (
            result
            if field == "value"
            else result[field]
            if isinstance(result, dict)
            else getattr(result, field)
        )
        with mpmath.workdps(60):
            for ours, theirs in zip(
                np.ravel(got).tolist(), np.ravel(np.array(expected, object)), strict=True
            ):
                ours, theirs = mpmath.mpf(ours), mpmath.mpf(theirs)
                assert (
                    ours == theirs
                    if mpmath.isinf(theirs)
                    else abs(ours - theirs) <= case["rel"] * abs(theirs)
                )

"""What differs between arrays, plain floats and mpmath numbers, so that one rule can serve all three."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from .floats import EPSILON
from .precise import HUGE_BITS, mp

_TINY = float(np.finfo(float).tiny)


def _choose(condition: bool, yes: Any, no: Any) -> Any:
    return yes if condition else no


def _precise_quotient(x: Any, y: Any) -> Any:
    return x / y if y else mp.inf * x


ARRAYS = SimpleNamespace(
    where=np.where,
    any=np.count_nonzero,
    minimum=np.minimum,
    maximum=np.maximum,
    fmax=np.fmax,
    divide=np.divide,
    exp=np.exp,
    log1p=np.log1p,
    number=np.float64,
    nan=np.nan,
    epsilon=lambda: EPSILON,
    largest_node=1e150,
    tiny=_TINY,
    vanishing=5e-324,
)

FLOATS = SimpleNamespace(
    where=_choose,
    any=bool,
    minimum=min,
    maximum=max,
    divide=lambda x, y: x / y if y else math.nan,
    exp=math.exp,
    log1p=lambda x: math.log1p(x) if x > -1 else math.nan,
    number=float,
    nan=math.nan,
    epsilon=lambda: EPSILON,
    largest_node=1e150,
)

PRECISE = SimpleNamespace(
    where=_choose,
    any=bool,
    minimum=min,
    maximum=max,
    fmax=lambda x, y: y if x != x or y > x else x,
    divide=_precise_quotient,
    exp=mp.exp,
    log1p=lambda x: mp.nan if not x > -1 else mp.log1p(x) if x < 1 else mp.log(1 + x),
    number=mp.convert,
    nan=mp.nan,
    epsilon=lambda: +mp.eps,
    largest_node=math.inf,
    tiny=mp.ldexp(1, -(2**HUGE_BITS)),
    vanishing=mp.ldexp(1, -(2 ** (HUGE_BITS + 1))),
)

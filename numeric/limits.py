"""Limits at T = 0 and T = ∞ that no law declares, found by walking towards them."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .floats import Array
from .precise import Real, mp

FLOAT_LADDER = np.array([20.0, 32.0, 50.0, 80.0, 125.0, 200.0, 320.0, 500.0, 690.0])
"""Log ages, or their negatives."""


def settled(values: Array) -> Array:
    """The limit of each row of values on the ladder, or nan where floats do not show it."""
    same = np.isfinite(values[:, 3:]) & (
        np.abs(values[:, 3:] - values[:, 2:-1]) <= 1e-14 * np.abs(values[:, 3:])
    )
    limits = np.take_along_axis(values[:, 3:], np.argmax(same, axis=1)[:, None], axis=1)[:, 0]
    limits = np.where(same.any(axis=1), limits, np.nan)
    powers = np.diff(np.log(np.abs(values[:, :5])), axis=1) / np.diff(FLOAT_LADDER[:5])
    power_law = (np.abs(powers[:, -1] - powers[:, -2]) < 1e-9) & (np.abs(powers[:, -1]) > 1e-3)
    return np.where(power_law, np.where(powers[:, -1] > 0, values[:, 4] * np.inf, 0.0), limits)


def precise_limit(function: Callable[[Real], Real], direction: int) -> Real:
    """The limit as log T goes to direction·∞, or nan. Even 1/log T dies out on this ladder."""
    values: list[Real] = []
    for power in range(4, 4 * mp.dps + 40):
        value = function(mp.exp(direction * mp.mpf(2) ** power))
        if mp.isnan(value):
            break
        if power > 7 and (value == values[-1] or abs(value - values[-1]) < 2**10 * mp.eps * abs(value)):
            return value
        values.append(value)
        if power > 11 and (trend := _runaway(values[-5:], 1e6)) is not None:
            return trend
    trend = _runaway(values[-4:], 1.2)
    return mp.nan if trend is None else trend


def _runaway(values: Sequence[Any], factor: float) -> Real | None:
    """0 or ±inf, if the values shrink or grow by `factor` at every rung."""
    if len(values) < 4:
        return None
    pairs = list(itertools.pairwise(values))
    if all(abs(after) * factor <= abs(before) for before, after in pairs):
        return mp.zero
    if all(before * after > 0 and abs(after) >= factor * abs(before) for before, after in pairs):
        return values[-1] * mp.inf
    return None

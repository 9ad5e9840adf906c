"""Constraints and jumps cut the ages into pieces, each smooth, and wholly allowed or not."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Self

import numpy as np
import sympy
from sympy import Expr

from ....symbolic.calculus.piecewise import breakpoints
from ....symbolic.calculus.variables import T
from ....symbolic.engine.model import Model
from ....symbolic.laws.named import named_integrals
from ...arithmetic.floats import EPSILON, Array
from ...arithmetic.precise import Real, mp
from ...evaluate.functions import Switches, compiled
from ...integrate.quadrature import taken

BESIDE_A_CUT = 1 + np.array([0, -EPSILON, EPSILON, -16 * EPSILON, 16 * EPSILON, -1e-12, 1e-12])
"""The cheaper side of a jump, or the allowed side of a constraint, may not hold the cut itself."""

_PROBES = np.array([0.5, 0.01, 0.3, 0.7, 0.99])
_REACH = 30.0
"""How far, in log age, a piece with an open end is probed."""


class Conditions:
    """The ages at which the conditions in some formulas of T change."""

    def __init__(self, formulas: sympy.Tuple, model: Model) -> None:
        symbols = (T, *model.symbols)
        self._breaks = breaks = breakpoints(formulas, T)
        self._switches = Switches(formulas, T, model.symbols, model.landmarks)
        self._locate = cache(lambda kind: compiled(breaks, symbols, kind, model.landmarks))
        self._truths = cache(lambda kind: compiled(formulas, symbols, kind, model.landmarks))

    @classmethod
    def of_constraints(cls, constraints: Sequence[Any], model: Model) -> Self | None:
        def truth(constraint: Any) -> Expr:
            return model.robust(named_integrals(sympy.Piecewise((1, constraint), (0, True), evaluate=False)))

        return cls(sympy.Tuple(*map(truth, constraints)), model) if constraints else None

    def __bool__(self) -> bool:
        return bool(self._breaks or self._switches)

    def changes(self, args: Sequence[Any]) -> Array:
        """A row for each asset, padded with nan. The parameters are scalars or columns."""
        found = self._switches.in_floats(args)
        linear = self._locate("array")(np.float64(0), *args)
        ages = np.hstack([found, *(np.broadcast_to(age, (len(found), 1)) for age in linear)])
        return np.where((ages > 0) & (ages < np.inf), ages, np.nan)

    def precise_changes(self, args: Sequence[Real]) -> list[Real]:
        ages = (*self._locate("precise")(mp.zero, *args), *self._switches.precisely(args))
        return [age for age in ages if 0 < age < mp.inf]

    def hold(self, ages: Any, args: Sequence[Any]) -> Any:
        """Of constraints: whether all of them do."""
        truths = self._truths("precise" if isinstance(ages, mp.mpf) else "array")(ages, *args)
        return np.logical_and.reduce([(truth == 1) & (ages == ages) for truth in truths])


class Pieces:
    """Those of each asset. `cuts` has a sorted row for each, padded with inf."""

    def __init__(
        self, constraints: Conditions | None, jumps: Conditions | None, args: Sequence[Any], count: int
    ) -> None:
        self._constraints, self._args = constraints, args
        self.cuts, self.is_allowed = np.empty((count, 0)), np.ones((count, 1), bool)
        if constraints is None and not jumps:
            return
        columns = taken(args, np.arange(count)[:, None])
        found = (x.changes(columns) for x in (constraints, jumps) if x is not None)
        cuts = np.hstack([np.broadcast_to(ages, (count, ages.shape[1])) for ages in found])
        self.cuts = np.sort(np.nan_to_num(cuts, nan=np.inf), axis=1)
        low, high = self.ends
        self.is_allowed = low < high
        if constraints is not None:
            # A constraint may have no value at some ages, so each piece is probed at several.
            low = np.where(low > -np.inf, low, np.where(high < np.inf, high, _REACH / 2) - _REACH)
            high = np.where(high < np.inf, high, low + _REACH)
            ages = np.exp(low[:, :, None] + (high - low)[:, :, None] * _PROBES).reshape(count, -1)
            self.is_allowed &= constraints.hold(ages, columns).reshape(count, -1, len(_PROBES)).any(axis=2)

    @property
    def ends(self) -> tuple[Array, Array]:
        """The log ages at which each piece starts, and those at which it stops."""
        edges = np.pad(np.log(self.cuts), ((0, 0), (1, 1)), constant_values=((0, 0), (-np.inf, np.inf)))
        return edges[:, :-1], edges[:, 1:]

    def index(self, assets: Array, ages: Array) -> Array:
        return np.asarray((self.cuts[assets] < ages[..., None]).sum(axis=-1))

    def reaches(self, end: float) -> Array:
        """Whether the ages towards 0, or towards inf, are allowed."""
        if not (end and self.cuts.size):
            return self.is_allowed[:, 0]
        return np.asarray(self.is_allowed[np.arange(len(self.cuts)), (self.cuts < np.inf).sum(axis=1)])

    def only_allowed(self, assets: Array, ages: Array) -> Array:
        """With nan for each age that is not allowed, so that nothing is evaluated there."""
        if self._constraints is None:
            return ages
        return np.where(self.is_allowed[assets, self.index(assets, ages)], ages, np.nan)

    def beside_the_cuts(self) -> Array:
        """The allowed ages at and beside each cut, along a third axis."""
        ages = np.where(self.cuts < np.inf, self.cuts, np.nan)[:, :, None] * BESIDE_A_CUT
        if self._constraints is None:
            return np.asarray(ages)
        columns = taken(self._args, np.arange(len(ages))[:, None])
        holds = self._constraints.hold(ages.reshape(len(ages), -1), columns)
        return np.where(holds.reshape(ages.shape), ages, np.nan)

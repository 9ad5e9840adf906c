"""Columns of names: of assets, and of failure modes."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numeric.arithmetic.floats import Array
from .numbers import cleaned, is_missing
from .status import CENSORED, END, FAILED, LETTER_S, NO, code_of, tells_of_removal, tells_of_survival

_MOST_LISTED = 8


def _identity(cell: Any) -> str:
    """Without case or extra spaces, and with 2.0 the same as 2."""
    return re.sub(r"(?<=\d)[.,]0$", "", " ".join(cleaned(cell).casefold().split()))


def listed(names: Sequence[str]) -> str:
    return ", ".join([*map(repr, names[:_MOST_LISTED]), *["..."] * (len(names) > _MOST_LISTED)])


class LabelColumn:
    """Numbers the distinct names in the order in which they come."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.names: list[str] = []
        self.first_rows: list[int] = []
        self._numbers: dict[str, int] = {}
        self._parts: list[Array] = []

    def feed(self, rows: Array, cells: Sequence[Any]) -> None:
        numbers: dict[Any, int] = {}
        for row, cell in zip(rows.tolist(), cells, strict=True):
            if cell not in numbers:
                numbers[cell] = self._numbers.setdefault(_identity(cell), len(self.names))
                if numbers[cell] == len(self.names):
                    self.names.append(cleaned(cell))
                    self.first_rows.append(row)
        self._parts.append(np.array([numbers[cell] for cell in cells], np.int32))

    def numbers(self) -> Array:
        return np.concatenate(self._parts)

    def number_of(self, name: Any) -> int | None:
        return self._numbers.get(_identity(name))


def rows_of_modes(column: LabelColumn, modes: Sequence[Any]) -> Array:
    numbers = [column.number_of(mode) for mode in modes]
    for mode in [mode for mode, number in zip(modes, numbers, strict=True) if number is None]:
        raise ValueError(f"there is no mode {mode!r} in {column.label}; there are {listed(column.names)}")
    return np.isin(column.numbers(), np.array(numbers))


def _is_suspension(name: str) -> bool:
    return len(name) > 1 and code_of(name) in (CENSORED, END)


def kinds_of_modes(column: LabelColumn, must_be_clear: bool) -> Array:
    """With no status beside it, a mode is a failure unless it is a word for a suspension."""
    for name, row in zip(column.names, column.first_rows, strict=True):
        may_be_sound = tells_of_survival(name) or tells_of_removal(name)
        is_doubtful = is_missing(name) or code_of(name) in (CENSORED, LETTER_S, NO) or may_be_sound
        if must_be_clear and is_doubtful and not _is_suspension(name):
            raise ValueError(
                f"row {row}, {column.label}: {repr(name) if name else 'a blank'} may be a suspension "
                "or a failure "
                "mode; name each mode that counts as a failure (--mode, or mode=), or give "
                "--mode-column none "
                "if every row is a failure"
            )
    kinds = np.array([CENSORED if _is_suspension(name) else FAILED for name in column.names], np.int8)
    return np.asarray(kinds[column.numbers()])


def check_against_status(column: LabelColumn, failed: Array, rows: Array) -> None:
    """A vehicle's suspension can fail, but a unit cannot fail by being censored."""
    survives = [
        _is_suspension(name) and tells_of_survival(name) and _identity(name) != "suspension"
        for name in column.names
    ]
    numbers = column.numbers()
    for i in np.flatnonzero(np.array(survives)[numbers] & failed)[:1]:
        raise ValueError(
            f"row {rows[i]}, {column.label}: {column.names[numbers[i]]!r} is no failure, but the status says "
            "failed; give --status-column none to go by the modes, or --mode-column none to go by the status"
        )

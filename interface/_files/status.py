"""Whether a record is a failure, in the many ways that people write it."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ..numeric.arithmetic.floats import Array
from .numbers import cleaned
from .table import key

FAILED, CENSORED, LEFT, INTERVAL, START, REPAIR, END, YES, NO, LETTER_F, LETTER_T, LETTER_S = range(12)
"""The first five are what a row can turn out to be. The rest depend on the column."""
_WORDS = {
    FAILED: "failed fail failure failures dead died death broken event uncensored notcensored complete exact "
    "breakdown corrective unplanned unscheduled cm ausfall ausgefallen defekt panne defaillance falla fallo",
    CENSORED: "c suspended suspension suspensions suspend susp censored rightcensored censor running working "
    "alive survived survivor surviving inservice operating notfailed unfailed nofailure didnotfail "
    "stillrunning stillworking stillinservice endoftest right ok good intact active operational none "
    "preventive preventative planned scheduled pm zensiert censure censurado suspendu suspendido",
    LEFT: "left leftcensored l",
    INTERVAL: "interval intervalcensored i",
    START: "start begin",
    REPAIR: "repair repaired replacement recurrence",
    END: "end e endofobservation endofhistory retirement",
    YES: "true yes y ja oui si sim wahr vrai verdadero vero waar",
    NO: "false no n nein non nao nee falsch faux falso onwaar",
    LETTER_F: "f",
    LETTER_T: "t",
    LETTER_S: "s",
}
_MOST_CODES = 5
_CODES = {word: code for code, words in _WORDS.items() for word in words.split()}
_EVERYDAY = {
    *[
        "left",
        "right",
        "l",
        "i",
        "e",
        "interval",
        "ok",
        "good",
        "active",
        "none",
        "cm",
        "pm",
        "start",
        "begin",
    ],
    *_WORDS[REPAIR].split(),
}
"""These are statuses only in a column of statuses: a column of sides also says left and right."""
_ABOUT_SURVIVAL = re.compile(
    r"censored|suspended|surviv(ed|or)|still\W*(running|working|alive|ok|good|in\W*(use|service))"
    r"|\bno(t)?\W*fail|end\W*of\W*(test|study|obs)|^\W*(prevent(at)?ive|planned|scheduled)\b",
    re.IGNORECASE | re.MULTILINE,
)
_ABOUT_REMOVAL = re.compile(
    r"\bno\W*(fault|defect)|^\W*(decommission|retired|sold\b|upgrad|obsole|relocat|transferred)",
    re.IGNORECASE,
)


def code_of(cell: Any) -> int | None:
    digit = re.fullmatch(r"\+?0*([01])(?:[.,]0*)?(?:[eE]\+?0+)?", cleaned(cell))
    return (YES if digit[1] == "1" else NO) if digit else _CODES.get(key(cell))


def _is_everyday(cell: Any) -> bool:
    return key(cell) in _EVERYDAY


def are_statuses(cells: Collection[Any]) -> bool:
    """Whether these values mark a column of statuses, whatever its name. Sizes S and L do not."""
    codes = {code_of(cell) for cell in cells}
    if None in codes or not codes:
        return False
    plain = {code_of(cell) for cell in cells if not _is_everyday(cell) and key(cell) not in ("c", "s")}
    return bool(plain) or not any(map(_is_everyday, cells)) or {FAILED, CENSORED} <= codes


def tells_of_survival(cell: Any) -> bool:
    """Whether a cell among other text suggests that its unit did not fail."""
    is_word = len(key(cell)) > 1 and not _is_everyday(cell) and code_of(cell) in (CENSORED, END)
    return is_word or bool(_ABOUT_SURVIVAL.search(str(cell)))


def tells_of_removal(mode: str) -> bool:
    """Whether a mode suggests that a sound unit was taken out. In a remark, the same words say little."""
    return bool(_ABOUT_REMOVAL.search(mode))


def first_about_survival(cells: Sequence[Any]) -> str | None:
    """`tells_of_survival`, quickly for many cells."""
    text = "\n".join(map(str, cells))
    found = _ABOUT_SURVIVAL.search(text) or _SURVIVAL_WORDS.search(text)
    return found[0].strip() if found else None


_SURVIVAL_WORDS = re.compile(
    rf"^ *({'|'.join(filter(tells_of_survival, _CODES))}|in service) *$", re.IGNORECASE | re.MULTILINE
)


def _advice(values: Collection[Any]) -> str:
    """For a column that should hold statuses, and has these distinct values."""
    if sum(cleaned(value)[:1].isdigit() for value in values) > _MOST_CODES:
        return "if these are ages, put all ages in one column, each beside 1 for failed or 0 for suspended"
    return (
        "use 1/0, true/false, yes/no, F/S or failed/suspended, "
        "or name each value that means failed (--mode, or mode=)"
    )


class StatusColumn:
    """`yes_means_failed` is False for a column such as `censored`.

    Words like "failed" speak for themselves.
    """

    def __init__(self, label: str, yes_means_failed: bool) -> None:
        self.label, self.yes_means_failed = label, yes_means_failed
        self._parts: list[Array] = []
        self._first_rows: dict[int, int] = {}

    def feed(self, rows: Array, cells: Sequence[Any]) -> None:
        codes = {cell: code_of(cell) for cell in dict.fromkeys(cells)}
        for cell, code in codes.items():
            row = int(rows[cells.index(cell)])
            if code is None:
                fault = f"{str(cell)[:60]!r} is not a status" if cleaned(cell) else "the status is missing"
                raise ValueError(f"row {row}, {self.label}: {fault}; {_advice(codes)}")
            self._first_rows.setdefault(code, row)
        self._parts.append(np.array([codes[cell] for cell in cells], np.int8))

    def kinds(self, repairs: bool) -> Array:
        """FAILED, CENSORED, LEFT, INTERVAL or START for each row."""
        seen, yes = self._first_rows.keys(), self.yes_means_failed
        f_is_false = LETTER_T in seen
        rivals = {CENSORED, LETTER_S} if f_is_false else {YES, NO}
        if LETTER_F in seen and yes and seen & rivals:
            raise ValueError(
                f"row {self._first_rows[LETTER_F]}, {self.label}: among these values F may mean failed "
                "or false; write it out"
            )
        if not repairs and (events := seen & {START, REPAIR, END}):
            raise ValueError(
                f"row {min(self._first_rows[code] for code in events)}, {self.label}: this is an event in a "
                "repair history, not the end of a life; give --repairs (or repairs=True)"
            )
        positive, negative = (FAILED, CENSORED) if yes else (CENSORED, FAILED)
        meanings = {
            REPAIR: FAILED,
            END: CENSORED,
            YES: positive,
            NO: negative,
            LETTER_F: negative if f_is_false else FAILED,
            LETTER_T: positive,
            LETTER_S: START if END in seen else CENSORED,
        }
        table = np.array([meanings.get(code, code) for code in range(len(_WORDS))], np.int8)
        return np.asarray(table[np.concatenate(self._parts)])

    def __str__(self) -> str:
        coded = self._first_rows.keys() & {YES, NO, LETTER_T}
        return self.label + (
            f" (1 or yes means {'failed' if self.yes_means_failed else 'censored'})" if coded else ""
        )

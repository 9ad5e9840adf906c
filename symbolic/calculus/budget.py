"""Time limits for work that may never end.

The work stays in the caller's thread, so Ctrl-C reaches it, and a watcher stops it with an asynchronous
exception. Unlike a signal, that works on Windows and off the main thread.
"""

import ctypes
import math
import os
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

Result = TypeVar("Result")

SECONDS = 4.0
"""For one open-ended call of SymPy."""

_RESERVE = 3.0
"""What such a call leaves of an enclosing limit, for the work that must follow it."""


class OutOfTime(Exception):
    """The work was stopped before it answered."""


@dataclass(eq=False)
class _Limit:
    thread: int
    deadline: float
    stop: type[BaseException]


class _Watcher:
    """One thread for all limits, which runs only while there are any."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._limits: list[_Limit] = []
        self._running = False

    def add(self, limit: _Limit) -> None:
        with self._lock:
            self._limits.append(limit)
            if not self._running:
                threading.Thread(target=self._watch, name="tstar time limits", daemon=True).start()
                self._running = True

    def drop(self, limit: _Limit) -> None:
        """Also drop any limit inside it, which an interruption may have left behind."""
        with self._lock:
            if limit in self._limits:
                place = self._limits.index(limit)
                self._limits[place:] = [x for x in self._limits[place:] if x.thread != limit.thread]

    def time_left(self) -> float:
        deadlines = [limit.deadline for limit in self._limits[:] if limit.thread == threading.get_ident()]
        return min(deadlines, default=math.inf) - time.monotonic()

    def _watch(self) -> None:
        while True:
            time.sleep(0.05)
            with self._lock:
                if not self._limits:
                    self._running = False
                    return
                expired = [limit for limit in self._limits if limit.deadline < time.monotonic()]
                outermost = {limit.thread: limit for limit in reversed(expired)}
                for limit in outermost.values():
                    limit.deadline = time.monotonic() + 1  # Again, if a bare `except` swallows it.
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(
                        ctypes.c_ulong(limit.thread), ctypes.py_object(limit.stop)
                    )


_watcher = _Watcher()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_watcher.reset)


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """Run `work`, or raise OutOfTime once it has taken `seconds`. Limits nest."""

    class Stop(BaseException):
        """Not an Exception, so that SymPy's own handlers let it through."""

    limit = _Limit(threading.get_ident(), time.monotonic() + seconds, Stop)
    try:
        try:
            _watcher.add(limit)
            return work()
        finally:
            _watcher.drop(limit)
    except Stop:
        _watcher.drop(limit)
        raise OutOfTime(f"it was stopped after {seconds:.3g} seconds") from None


def attempt(work: Callable[[], Result]) -> Result | None:
    """Run open-ended SymPy calls, and give None if SymPy cannot do them. Raise OutOfTime if they are slow."""
    seconds = min(SECONDS, _watcher.time_left() - _RESERVE)
    if seconds <= 0:
        raise OutOfTime("no time was left")
    try:
        return within(seconds, work)
    except Exception as error:
        if not gave_up(error):
            raise
        return None


def gave_up(error: Exception) -> bool:
    """SymPy says "I cannot" with many kinds of error. One that is raised anywhere else is a fault."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    return package in ("sympy", "mpmath") or isinstance(error, RecursionError)

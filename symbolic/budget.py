"""A time limit for SymPy calls that may never end."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

SECONDS = 4.0


class OutOfTime(Exception):
    """SymPy was stopped before it answered."""


class _Stop(BaseException):
    """Not an Exception, so that SymPy's own handlers let it through."""


def attempt(work: Callable[[], Result]) -> Result | None:
    """Run `work`, and give None if SymPy cannot do it. Raise OutOfTime if it takes too long.

    The work runs in a thread that is stopped by an asynchronous exception. Unlike a signal, that works
    on Windows and off the main thread; unlike a process, it needs no pickling and no start-up.
    """
    outcome: list[Result | None] = []

    def run() -> None:
        try:
            try:
                outcome.append(work())
            except Exception:  # SymPy says "I cannot" with many kinds of error.
                outcome.append(None)
        except _Stop:
            pass

    worker = threading.Thread(target=run, daemon=True)
    worker.start()
    try:
        worker.join(SECONDS)
    finally:
        for _ in range(20):
            if outcome or not worker.is_alive():
                break
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(worker.ident or 0), ctypes.py_object(_Stop)
            )
            worker.join(0.05)
    if not outcome:
        raise OutOfTime(f"SymPy was stopped after {SECONDS:g} seconds")
    return outcome[0]

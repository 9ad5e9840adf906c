"""A fleet in parts that fit the cache, on all cores: NumPy releases the GIL."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")

_CHUNK = 32_768
_SMALLEST_SHARED = 1024
_WORKERS = min(8, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


def in_chunks(
    work: Callable[[slice, list[Any]], Result], args: Sequence[Any], fleet: tuple[int, ...], expensive: bool
) -> list[tuple[slice, Result]]:
    """A fleet that fits in one chunk is shared out only if its work is `expensive` enough for threads."""
    count = math.prod(fleet)
    _keep_freed_memory()
    spread = [in_full(arg, fleet) if type(arg) is np.ndarray else np.float64(arg) for arg in args]
    chunks = max(1, -(-count // _CHUNK), min(_WORKERS, count // _SMALLEST_SHARED) * expensive)
    size = max(1, -(-count // chunks))
    parts = [slice(start, min(start + size, count)) for start in range(0, count, size)]

    def run(part: slice) -> tuple[slice, Result]:
        with np.errstate(all="ignore"):
            return part, work(part, [_part_of(arg, part) for arg in spread])

    if len(parts) < 2 or _WORKERS < 2:
        return list(map(run, parts))
    pool = ThreadPoolExecutor(_WORKERS)
    try:
        futures = [pool.submit(copy_context().run, run, part) for part in parts]
        return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)


def in_full(values: Any, shape: tuple[int, ...]) -> Any:
    """`np.broadcast_to`, which takes as long as a small formula even when it has nothing to do."""
    return values if getattr(values, "shape", None) == shape else np.broadcast_to(values, shape)


@cache
def _keep_freed_memory() -> None:
    """glibc hands back freed memory beyond twice the largest block that it has freed so far.

    Fetching it anew for each formula's temporaries takes a third of a fleet's time. This block is never used.
    """
    np.empty(2**20)


def _part_of(values: Any, part: slice) -> Any:
    if not values.ndim:
        return values
    return values.reshape(-1)[part] if values.flags.c_contiguous else values.flat[part]

"""Work on the second core. NumPy lets other threads run while it works on large arrays."""

from __future__ import annotations

import contextvars
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

FEWEST_ROWS = 20_000  # with fewer, threads only wait for each other

Result = TypeVar("Result")


def in_background(work: Callable[[], Result], rows: int) -> Callable[[], Result]:
    """The function that gives the result of work on so many rows. If it pays, that begins now."""
    return in_thread(work) if rows >= FEWEST_ROWS else work


def in_thread(work: Callable[[], Result]) -> Callable[[], Result]:
    """Begin the work, and return the function that waits for its result."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(contextvars.copy_context().run, work)
    pool.shutdown(wait=False)
    return future.result

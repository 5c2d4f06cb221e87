"""Keeping BLAS to one thread while a solver or a runner works.

Our matrices are too small to gain from more, and on a busy machine BLAS's threads wait for one
another so long that a solve takes many times longer. They also round differently.

Apple's Accelerate is beyond threadpoolctl's reach, so there the limit does nothing. It heeds
VECLIB_MAXIMUM_THREADS instead, if that is set before Python starts.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from ..circuit.matrices import lapack

_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    lapack()  # SciPy has a BLAS of its own, which is found only once it is loaded.
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last of the threads that hold it lifts it."""
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()

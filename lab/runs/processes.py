"""Processes for units, when other threads are busy in Python.

Threads that share the interpreter through many short NumPy calls are slower together than one
alone, as they hand its lock back and forth. These processes are started directly, not through
`multiprocessing`, which would run the user's script again in each.
"""

import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

from .collecting import collect_rarely

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)
_ENVIRONMENT = {
    **dict.fromkeys(("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # Otherwise glibc hands each matrix's pages back, and the next must fault them in again.
    "MALLOC_TOP_PAD_": str(64 << 20),
}

Process = subprocess.Popen[bytes]


class Processes:
    """One is started whenever a caller finds none free. Each ends when its input closes."""

    def __init__(self) -> None:
        self._lock, self._closed = threading.Lock(), False
        self._all: list[Process] = []
        self._free: list[Process] = []

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Its value, or its exception. All of these must be fit for `pickle`."""
        request = pickle.dumps([pickle.dumps(each) for each in (function, *arguments)])
        process = self._take()
        assert process.stdout
        try:
            _send(process, request)
            value, error = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            raise ChildProcessError(
                "a process of this run was stopped, perhaps for lack of memory: run it again with "
                "fewer threads. Finished work in the run's folder is kept"
            ) from None
        with self._lock:
            self._free.append(process)
        if error:
            raise error
        return value

    def close(self) -> None:
        """End them all, even in the middle of a call."""
        with self._lock:
            self._closed = True
        for process in self._all:
            with suppress(OSError), process:
                process.kill()

    def _take(self) -> Process:
        with self._lock:
            if self._closed:
                raise InterruptedError
            if self._free:
                return self._free.pop()
            # In a process group of its own, Ctrl-C reaches it only through `close`.
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ENVIRONMENT,
                start_new_session=True,
                # Windows ignores that argument, and is the only system with this flag.
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self._all.append(process)
            _send(process, pickle.dumps(sys.path))
            return process


def _send(process: Process, message: bytes) -> None:
    assert process.stdin
    process.stdin.write(message)
    process.stdin.flush()


@lru_cache(maxsize=16)
def _unpickled(pickled: bytes) -> Any:
    """A job's units share one engine, as on threads, and with it all that it has worked out."""
    return pickle.loads(pickled)


def serve() -> None:
    """Answer calls until the parent goes."""
    collect_rarely()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(EOFError, BrokenPipeError):
        while True:
            request = pickle.load(sys.stdin.buffer)
            answer: tuple[Any, Exception | None]
            try:
                function, *arguments = map(_unpickled, request)
                answer = function(*arguments), None
            except Exception as error:
                error.add_note(traceback.format_exc())
                answer = None, error
            answers.write(pickle.dumps(answer))
            answers.flush()

"""Giving part of a pass over a recording to a second core."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import TypeVar

Item = TypeVar("Item")
Made = TypeVar("Made")

_ITEMS_AHEAD = 4


def _ahead(items: Iterator[Item]) -> Generator[Item, None, None]:
    """The same items, made a few in advance. An error keeps its place. No item may be None."""
    pool = ThreadPoolExecutor(1)
    try:
        coming = deque(pool.submit(next, items, None) for _ in range(_ITEMS_AHEAD))
        while (item := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, items, None))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)


def mapped(function: Callable[[Item], Made], items: Iterator[Item]) -> Iterator[Made]:
    """As `map`, but a few in advance and two at a time. An error keeps its place."""
    with (
        ThreadPoolExecutor(2) as pool,
        closing(_ahead(pool.submit(function, item) for item in items)) as coming,
    ):
        yield from (each.result() for each in coming)


@contextmanager
def meanwhile(steps: Iterable[object]) -> Iterator[None]:
    """Run through `steps` beside the body, and wait for them. An error in the body stops them."""
    stopped = threading.Event()

    def run() -> None:
        for _ in steps:
            if stopped.is_set():
                return

    with ThreadPoolExecutor(1) as pool:
        try:
            running = pool.submit(run)
            yield
            running.result()
        finally:
            stopped.set()

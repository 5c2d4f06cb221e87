"""The threads that gather the meters' averages, and pause when those must give way."""

import threading

from .meters import Averages, Held

# While a knob is still turning, work on the averages would only slow the scope.
_QUIET_SECONDS = 0.15


class Gatherer:
    """One thread that gathers the latest `Averages`, and one that works out their theory."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._holds: set[str] = set()
        self._watch = Held()
        self._due: dict[str, tuple[Averages, Held]] = {}
        self._closed = False
        self._threads = [
            threading.Thread(target=self._serve, args=(task,), name=f"live-{task}", daemon=True)
            for task in ("meters", "theory")
        ]
        for thread in self._threads:
            thread.start()

    def begin(self, averages: Averages) -> None:
        """Abandon the last."""
        with self._changed:
            self._watch.stop.set()
            self._watch = Held(wait=self._wait)
            self._post("meters", averages, self._watch)

    def hold(self, reason: str, held: bool) -> None:
        with self._changed:
            self._holds = self._holds | {reason} if held else self._holds - {reason}
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._watch.stop.set()
            self._changed.notify_all()
        # A solver cannot be interrupted, and its thread does not keep the program alive.
        for thread in self._threads:
            thread.join(timeout=3)

    def _post(self, task: str, averages: Averages, watch: Held) -> None:
        with self._changed:
            self._due[task] = averages, watch
            self._changed.notify_all()

    def _wait(self, stop: threading.Event) -> None:
        with self._changed:
            self._changed.wait_for(lambda: stop.is_set() or not self._holds)

    def _serve(self, task: str) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or task in self._due)
                if self._closed:
                    return
                averages, watch = self._due.pop(task)
            if not watch.stop.wait(_QUIET_SECONDS):
                self._work(task, averages, watch)

    def _work(self, task: str, averages: Averages, watch: Held) -> None:
        try:
            self._wait(watch.stop)
            if watch.stop.is_set():
                return
            if task == "theory":
                averages.find_theories()
            else:
                averages.gather(watch, lambda: self._post("theory", averages, watch))
        except InterruptedError:
            pass
        except Exception as error:  # The page is told, and the next setting starts afresh.
            averages.fail("There is no theory" if task == "theory" else "The meters stopped", error)

"""One bench, shown in any number of tabs, none of which can hold up another."""

import asyncio
import json
import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from starlette.websockets import WebSocket, WebSocketDisconnect

from .bench import Bench
from .messages import Fault, reply

FRAMES_A_SECOND = 30

_log = logging.getLogger(__name__)


def _encoded(kind: str, message: Mapping[str, Any]) -> str:
    return json.dumps({**message, "type": kind}, separators=(",", ":"), allow_nan=False)


def _refused(message: str, request: object = None) -> str:
    return _encoded("reply", reply(request, Fault(message)))


class _Tab:
    """It holds only the newest frame, so one that has stopped reading costs no memory."""

    def __init__(self, socket: WebSocket, bench: Bench) -> None:
        self._socket, self._bench = socket, bench
        self._revision: int | None = None
        self._frames: asyncio.Queue[str] = asyncio.Queue(1)
        self._sending = asyncio.Lock()

    def offer(self, frame: str) -> None:
        if self._frames.full():
            self._frames.get_nowait()
        self._frames.put_nowait(frame)

    async def _send(self, text: str | None = None) -> None:
        """The state goes first if it has changed, so that the page can make sense of `text`."""
        async with self._sending:
            if self._revision != self._bench.revision:
                state = self._bench.state()
                self._revision = state["revision"]
                await self._socket.send_text(_encoded("state", state))
            if text:
                await self._socket.send_text(text)

    async def show(self) -> None:
        await self._send()
        while True:
            await self._send(await self._frames.get())

    async def listen(self) -> None:
        while (message := await self._socket.receive())["type"] == "websocket.receive":
            await self._send(await asyncio.to_thread(self._reply, message.get("text") or ""))

    def _reply(self, text: str) -> str:
        try:
            request = json.loads(text)
        except (ValueError, RecursionError):
            return _refused("a request must be JSON text")
        try:
            return _encoded("reply", self._bench.handle(request))
        except Exception:
            _log.exception("The bench failed on a request.")
            return _refused(
                "the bench failed on this request: see its terminal for the cause", request
            )


class Tabs:
    """Keeps the bench awake, and its frames flowing, while any tab is open."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._open: set[_Tab] = set()
        self._opened = asyncio.Event()
        self._failing = False

    async def serve(self, socket: WebSocket) -> None:
        await socket.accept()
        tab = _Tab(socket, self._bench)
        self._open.add(tab)
        self._opened.set()
        tasks = [asyncio.create_task(tab.show()), asyncio.create_task(tab.listen())]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._open.remove(tab)
            for task in tasks:
                task.cancel()
        for task in tasks:
            with suppress(asyncio.CancelledError, WebSocketDisconnect):
                await task

    async def broadcast(self) -> None:
        while True:
            await asyncio.to_thread(self._bench.idle)
            await self._opened.wait()
            await asyncio.to_thread(self._bench.wake)
            due = time.monotonic()
            while self._open:
                if frame := await asyncio.to_thread(self._frame):
                    for tab in self._open:
                        tab.offer(frame)
                # A late frame is made up for, but a long stall brings no burst.
                due = max(due + 1 / FRAMES_A_SECOND, time.monotonic() - 1 / FRAMES_A_SECOND)
                await asyncio.sleep(due - time.monotonic())
            self._opened.clear()

    def _frame(self) -> str | None:
        """A fault is told once, and frames go on when another setting has cured it."""
        try:
            frame = _encoded("frame", self._bench.frame())
        except Exception:
            if not self._failing:
                _log.exception("The bench failed to draw a frame.")
            frame = None
        self._failing = frame is None
        return frame

"""Blocking calls into the asynchronous controller, from a script or a notebook."""

import asyncio
import logging
import threading
from collections.abc import Awaitable, Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, Self

from controller.errors import InputError, RunError
from drivers.errors import HardwareError
from optimizer.errors import ProblemError, SolverError

# On Windows, Ctrl-C cannot end a wait that has no timeout.
_WAKE_S = 0.1
_CLOSED = "the connection was closed", "Connect again."
_INTERRUPTED = "the call was interrupted by Ctrl-C", "Make it again."
_log = logging.getLogger(__name__)


@contextmanager
def documented_errors() -> Iterator[None]:
    try:
        yield
    except ProblemError as error:
        raise InputError(str(error).rstrip("."), "") from error
    except SolverError as error:
        raise RunError(str(error).rstrip("."), "") from error


class Call:
    """One piece of work on the loop, and the thread that waits for it."""

    def __init__(self) -> None:
        self.task: asyncio.Task[Any] | None = None
        self.outcome: Future[Any] = Future()
        self._why_cancelled = _CLOSED
        self._errands: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self.outcome.add_done_callback(lambda _: self._errands.put(lambda: None))

    async def in_caller(self, function: Callable[[], object]) -> None:
        """Run a user's function on the waiting thread, where input() and Ctrl-C work."""
        done: Future[None] = Future()
        done.set_running_or_notify_cancel()

        def errand() -> None:
            function()
            done.set_result(None)

        self._errands.put(errand)
        await asyncio.wrap_future(done)

    def tell_caller(self, function: Callable[[], object]) -> None:
        """The same, without waiting for it."""
        self._errands.put(function)

    def serve(self) -> None:
        while not self.outcome.done():
            try:
                errand = self._errands.get(timeout=_WAKE_S)
            except Empty:
                continue
            errand()

    def start(self, work: Callable[[Self], Awaitable[Any]]) -> None:
        async def perform() -> Any:
            return await work(self)

        self.task = asyncio.create_task(perform())
        self.task.add_done_callback(self._ended)

    def cancel(self, why: tuple[str, str] = _CLOSED) -> None:
        """Only once: a second cancellation would cut the halt short."""
        if self.task is None:
            self.outcome.set_result(None)
        elif not self.task.cancelling():
            self._why_cancelled = why
            self.task.cancel()

    def _ended(self, task: asyncio.Task[Any]) -> None:
        if task.cancelled():
            self.outcome.set_exception(RunError(*self._why_cancelled))
        elif (error := task.exception()) is None:
            self.outcome.set_result(task.result())
        else:
            # The caller gets KeyboardInterrupt, yet must learn of a halt that was not confirmed.
            if task.cancelling() and isinstance(error, HardwareError):
                _log.warning("%s", error)
            self.outcome.set_exception(error)


class Loop:
    """An event loop on a thread of its own, since a notebook's loop is already running."""

    def __init__(self) -> None:
        # Windows' default loop cannot watch the MQTT client's socket.
        self._loop = asyncio.SelectorEventLoop()
        self._calls: set[Call] = set()
        self.thread = threading.Thread(target=self._turn, name="qsirs", daemon=True)
        self.thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run[T](self, work: Callable[[Call], Awaitable[T]]) -> T:
        """Ctrl-C cancels the work of every thread, and is raised once the motors are halted."""
        call = Call()
        try:
            self._loop.call_soon_threadsafe(call.start, work)
            self._calls.add(call)
            call.serve()
        except BaseException as error:
            self._cancel({call} | self._calls if isinstance(error, KeyboardInterrupt) else {call})
            raise
        finally:
            self._calls.discard(call)
        with documented_errors():
            result: T = call.outcome.result()
        return result

    def close(self) -> None:
        with suppress(RuntimeError):  # It is closed already.
            self._loop.call_soon_threadsafe(self._loop.stop)
        self.thread.join()

    def cancel_soon(self, calls: Iterable[Call], why: tuple[str, str]) -> None:
        def at_once() -> None:  # So that none of them gets its turn from another's end.
            for call in calls:
                call.cancel(why)

        with suppress(RuntimeError):  # It is closed already.
            self._loop.call_soon_threadsafe(at_once)

    def _cancel(self, calls: set[Call]) -> None:
        self.cancel_soon(calls, _INTERRUPTED)
        while wait([call.outcome for call in calls], _WAKE_S).not_done:
            pass

    def _turn(self) -> None:
        self._loop.run_forever()
        left = asyncio.all_tasks(self._loop)
        for task in left:
            if not task.cancelling():
                task.cancel()
        if left:
            self._loop.run_until_complete(asyncio.wait(left))
        self._loop.close()

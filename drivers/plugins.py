"""Users' own driver classes: how a site file names one, and calls that survive it."""

import asyncio
import concurrent.futures
import hashlib
import inspect
import queue
import re
import sys
import threading
import traceback
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module, metadata
from pathlib import Path
from types import ModuleType
from typing import Any

from drivers.errors import HardwareError

PANELS, METERS = "qsirs.panels", "qsirs.meters"
"""The groups of entry points."""

OPEN_TIMEOUT_S = 30.0

_IN_FILE = re.compile(r"(.+\.py):([^\W\d]\w*)", re.IGNORECASE)
_IN_MODULE = re.compile(r"([^\W\d]\w*(?:\.[^\W\d]\w*)*):([^\W\d]\w*)")
_CLOSE_S = 2.0
_importing = threading.RLock()


class PluginError(HardwareError):
    """A user's driver cannot be loaded, or has raised."""


class HungError(PluginError):
    """A call has not returned in time, and may still be running."""


def check_name(driver: str, group: str, built_in: Collection[str] = ()) -> str:
    """For a validator: raises ValueError unless `driver` can name a class. Runs no user's code."""
    if driver in built_in or _IN_FILE.fullmatch(driver) or _IN_MODULE.fullmatch(driver):
        return driver
    installed = metadata.entry_points(group=group).names
    if driver in installed:
        return driver
    if driver.lower().endswith(".py"):
        raise ValueError(f'{driver!r} names no class. Write "{driver}:YourClass".')
    known = ", ".join(f'"{name}"' for name in [*built_in, *sorted(installed)])
    raise ValueError(
        f"there is no driver {driver!r}. "
        f'Write {known}{" or " * bool(known)}a class of your own, as "file.py:Class".'
    )


def source_file(driver: str, folder: Path) -> Path | None:
    """The file that `driver` names, if it names one. `folder` is the site file's."""
    found = _IN_FILE.fullmatch(driver)
    return folder / found[1] if found else None


@dataclass(frozen=True)
class Recipe:
    """How to make one object of a user's class."""

    driver: str
    group: str
    folder: Path
    required: Collection[str]
    """The methods that the class must have."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Keyword arguments from the site file."""
    offered: Mapping[str, Any] = field(default_factory=dict)
    """Keyword arguments that it gets only if it names them."""


class Plugin:
    """One object of a user's class, made on first use. Every failure is a PluginError.

    It is made and called on one thread of its own, one call at a time. No thread can be killed,
    so while a call hangs the others are refused: it might still act after them.
    """

    def __init__(self, device: str, recipe: Recipe, open_timeout_s: float = OPEN_TIMEOUT_S) -> None:
        self._device, self._recipe, self._open_timeout_s = device, recipe, open_timeout_s
        self._object: Any = None
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] | None = None
        self._overdue: tuple[str, Future[Any]] | None = None
        self._lock = threading.Lock()

    @property
    def opened(self) -> bool:
        return self._object is not None

    @property
    def hung(self) -> bool:
        return self._overdue is not None and not self._overdue[1].done()

    def open(self) -> None:
        """Load the class and make the object, unless that is done."""
        if not self.opened:
            self._result("__init__", self._submit("__init__", self._make), self._open_timeout_s)

    def has(self, method: str) -> bool:
        """False until it is open."""
        found = inspect.getattr_static(self._object, method, None)  # Runs none of its code.
        return callable(found) or isinstance(found, classmethod)

    def offers(self, method: str) -> bool:
        """As `has`, but makes no object, which would open the device."""
        return self.has(method) if self.opened else hasattr(self._load(), method)

    def call(self, method: str, *arguments: object, timeout_s: float) -> Any:
        self.open()
        work = partial(self._invoke, self._object, method, arguments)
        return self._result(method, self._submit(method, work), timeout_s)

    def interrupt(self, method: str, *, timeout_s: float) -> Any:
        """Call it on another thread, even while a call runs or hangs."""
        self.open()
        future: Future[Any] = Future()
        work = partial(self._invoke, self._object, method, ())
        threading.Thread(target=self._run, args=(method, work, future), daemon=True).start()
        if not concurrent.futures.wait([future], timeout_s).done:
            raise self._hang(method, f"did not return in {timeout_s:g} s")
        return future.result()

    def close(self) -> None:
        """Calls the object's `close`, if it has one. Never raises. The next call makes another."""
        if self.has("close"):
            with suppress(PluginError):
                (self.interrupt if self.hung else self.call)("close", timeout_s=_CLOSE_S)
        with self._lock:
            if self._jobs:
                self._jobs.put(None)
            self._object, self._jobs = None, None

    def refusal(self, method: str, problem: str, remedy: str) -> PluginError:
        """For a result that makes no sense. `problem` goes on from the method's name."""
        return PluginError(self._device, f"{method}() of {self._recipe.driver} {problem}", remedy)

    def _submit(self, method: str, work: Callable[[], Any]) -> Future[Any]:
        with self._lock:
            if self._overdue and self.hung:
                raise self._hang(self._overdue[0], "has still not returned")
            if self._jobs is None:
                self._jobs = queue.SimpleQueue()
                threading.Thread(
                    target=_serve, args=(self._jobs,), name=self._device, daemon=True
                ).start()
            future: Future[Any] = Future()
            self._jobs.put(partial(self._run, method, work, future))
            return future

    def _result(self, method: str, future: Future[Any], timeout_s: float) -> Any:
        if not concurrent.futures.wait([future], timeout_s).done:
            if not future.cancel():
                self._overdue = method, future
            raise self._hang(method, f"did not return in {timeout_s:g} s")
        return future.result()

    def _run(self, method: str, work: Callable[[], Any], future: Future[Any]) -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except PluginError as error:
                future.set_exception(error)
            except BaseException as error:  # Scripts call sys.exit when their device is missing.
                failure = self.refusal(method, _raised(error), "Check the device, and that code.")
                failure.__cause__ = error
                future.set_exception(failure)

    def _invoke(self, target: object, method: str, arguments: tuple[object, ...]) -> Any:
        result = getattr(target, method)(*arguments)
        if inspect.iscoroutine(result) or inspect.isgenerator(result):
            result.close()
            # Nothing of it has run, which must not pass for success.
            raise self.refusal(method, "is no plain function", "Write it without async or yield.")
        return result

    def _hang(self, method: str, what: str) -> HungError:
        cause = f"{method}() of {self._recipe.driver} {what}"
        key = "zero_timeout_s" if method == "zero" else "timeout_s"
        remedy = f"Check the device. If it only needs longer, raise {key} in the site file."
        return HungError(self._device, cause, remedy)

    def _make(self) -> None:
        if self.opened:
            return
        recipe, made = self._recipe, self._load()
        if missing := [name for name in recipe.required if not hasattr(made, name)]:
            raise self._unusable(f"has no method {missing[0]}()", "Add it to the class.")
        signature = inspect.signature(made)
        given = {key: each for key, each in recipe.offered.items() if key in signature.parameters}
        given |= recipe.options
        try:
            signature.bind(**given)
        except TypeError as error:
            remedy = "Make `options` in the site file match the arguments of its __init__."
            raise self._unusable(f"does not fit its options ({error})", remedy) from None
        self._object = made(**given)

    def _load(self) -> Callable[..., Any]:
        recipe = self._recipe
        holder, _, name = recipe.driver.rpartition(":")
        path = source_file(recipe.driver, recipe.folder)
        if path and not path.is_file():
            remedy = "Correct `driver`: its path counts from the site file's folder."
            raise self._unusable(f"cannot be loaded, since there is no file {path}", remedy)
        try:
            if holder:
                found = getattr(_import_file(path) if path else import_module(holder), name, None)
            else:
                found = metadata.entry_points(group=recipe.group)[name].load()
        except BaseException as error:
            remedy = "Correct that code, or install what it needs beside qsirs."
            raise self._unusable(f"cannot be loaded: it {_raised(error)}", remedy) from error
        if not inspect.isclass(found):
            raise self._unusable("is not a class", "Correct the name in `driver`.")
        return found

    def _unusable(self, problem: str, remedy: str) -> PluginError:
        return PluginError(self._device, f"{self._recipe.driver} {problem}", remedy)


async def in_thread(work: Callable[[], Any]) -> Any:
    """Await a blocking call. asyncio's executor has too few threads, and is waited for at exit."""
    future: Future[Any] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)


def _serve(jobs: queue.SimpleQueue[Callable[[], None] | None]) -> None:
    while job := jobs.get():
        job()


def _import_file(path: Path) -> ModuleType:
    """Devices that name one file share its globals, such as a bus. An edited file is read anew."""
    source = path.read_bytes()
    name = f"qsirs_driver_{hashlib.sha256(bytes(path.resolve()) + source).hexdigest()[:16]}"
    with _importing:
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            # Its prints must not spoil the results on standard output.
            vars(module).update(__file__=str(path), print=_print_aside)
            if (folder := str(path.resolve().parent)) not in sys.path:
                sys.path.append(folder)
            try:
                exec(compile(source, path, "exec", dont_inherit=True), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


def _print_aside(*values: object, **keywords: Any) -> None:
    print(*values, **{"file": sys.stderr, **keywords})


def _raised(error: BaseException) -> str:
    """With the last line that ran in the user's own file."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename != __file__ and "importlib" not in frame.filename
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
    text = " ".join(str(error).split())[:300].rstrip(".")
    return f"raised {type(error).__name__}{place}{': ' * bool(text)}{text}"

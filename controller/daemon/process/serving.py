"""The daemon as a process: its listeners, its token, signals and the service manager."""

import asyncio
import json
import logging
import os
import secrets
import signal
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path

from aiohttp import web

from controller.daemon.config.loading import Config
from controller.daemon.config.settings import Address, is_loopback
from controller.daemon.control.service import Daemon
from controller.daemon.http.routes import make_app
from controller.daemon.logs import log, log_fault
from controller.daemon.process import systemd
from controller.errors import InputError, RunError
from controller.files import stored
from controller.files.output import write_private
from controller.station.daemon_client import ENDPOINT_FILE, LOOPBACK, TOKEN_ENV, TOKEN_FILE

SHORTEST_TOKEN = 16
WATCH_EVERY_S = 60.0


async def serve(config: Config, http: Address | None, ready: Callable[[str], None]) -> None:
    """Run until cancelled, which is the clean end. `ready` is given the page's address."""
    hangup = asyncio.Event()
    if sys.platform != "win32" and hasattr(signal, "SIGHUP"):
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, hangup.set)
    with suppress(asyncio.CancelledError):
        async with Daemon(config) as daemon, listening(daemon, http) as page:
            chores = [_reload_on(hangup, daemon), _watch_over(daemon)]
            tasks = [asyncio.create_task(chore) for chore in chores]
            systemd.notify("READY=1")
            ready(page.url)
            try:
                await daemon.run()
            finally:
                systemd.notify("STOPPING=1")
                for task in tasks:
                    task.cancel()
    log("ended")


@asynccontextmanager
async def listening(daemon: Daemon, http: Address | None) -> AsyncIterator[Address]:
    """Serve the control endpoint, and `http` if it is given. Yields where the page is."""
    state_dir = daemon.context.config.site.state_dir
    token, instance = _token(state_dir), secrets.token_hex(8)
    async with AsyncExitStack() as stack:

        async def listen(address: Address, takes_paths: bool) -> Address:
            local = is_loopback(address.host)
            app = make_app(daemon, token, instance, on_loopback=local, takes_paths=takes_paths)
            runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
            await runner.setup()
            stack.push_async_callback(runner.cleanup)
            try:
                await web.TCPSite(runner, address.host, address.port).start()
            except (OSError, UnicodeError) as error:
                remedy = "Give --http an address of this computer, with a port that is free."
                raise RunError(f"cannot listen at {address.url} ({error})", remedy) from None
            return Address(address.host, runner.addresses[0][1])

        page = control = await listen(Address(LOOPBACK, 0), takes_paths=True)
        if http:
            page = await listen(http, takes_paths=False)
        if not is_loopback(page.host):
            message = "The page is open to the network without TLS, so the token can be overheard."
            log("warning", logging.WARNING, message=message)
        endpoint = {"port": control.port, "token": token, "instance": instance, "page": page.url}
        text = json.dumps(stored.DAEMON_ADDRESS.stamp(endpoint | {"folder": str(state_dir)}))
        write_private(state_dir / ENDPOINT_FILE, text)
        stack.callback(_withdraw, state_dir / ENDPOINT_FILE)
        daemon.reconciler.folder.private = {ENDPOINT_FILE: text} | (
            {} if TOKEN_ENV in os.environ else {TOKEN_FILE: token}
        )
        yield page


def _withdraw(endpoint: Path) -> None:
    with suppress(OSError):  # One that stays behind names an instance that no longer answers.
        endpoint.unlink()


def _token(state_dir: Path) -> str:
    """It outlives a restart, so that a browser or a scraper need not be told again."""
    path, token = state_dir / TOKEN_FILE, os.environ.get(TOKEN_ENV)
    if token is None:
        if not (path.exists() and path.stat().st_size):
            write_private(path, secrets.token_urlsafe(24))
        token = path.read_text(encoding="utf-8-sig", errors="replace")
    token = token.strip()
    if len(token) < SHORTEST_TOKEN or not all("!" <= character <= "~" for character in token):
        raise InputError(
            f"the token needs {SHORTEST_TOKEN} or more ASCII characters, and no spaces",
            f"Choose another, or let the daemon make one: unset {TOKEN_ENV} and delete {path}.",
        )
    return token


async def _reload_on(hangup: asyncio.Event, daemon: Daemon) -> None:
    while await hangup.wait():
        hangup.clear()
        try:
            await daemon.reload()
        except InputError, RunError:
            pass  # It has raised the alert.
        except Exception as error:
            log_fault(error)


async def _watch_over(daemon: Daemon) -> None:
    """systemd's watchdog hears nothing if the event loop is blocked, or the control loop hangs."""
    while True:
        if daemon.check_alive():
            systemd.notify(f"WATCHDOG=1\nSTATUS={daemon.context.activity}")
        await asyncio.sleep(systemd.watchdog_every_s() or WATCH_EVERY_S)

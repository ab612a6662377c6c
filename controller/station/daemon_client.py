"""Reach the daemon that owns a site. Light to import: every `status` and `stop` asks here first."""

import json
from dataclasses import dataclass, field
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

from controller.errors import InputError, RunError
from controller.files import stored

ENDPOINT_FILE, TOKEN_FILE, TOKEN_ENV = "daemon.json", "daemon.token", "QSIRS_TOKEN"
INSTANCE_HEADER = "X-Qsirs-Instance"
LOOPBACK = "127.0.0.1"
PROMPT_S = 10.0


class NoAnswerError(RunError):
    """The daemon is gone or frozen, or is one that predates the request."""


@dataclass(frozen=True)
class DaemonClient:
    """The control endpoint of one running daemon. Failures raise InputError or RunError."""

    port: int
    token: str = field(repr=False)

    @property
    def url(self) -> str:
        return f"http://{LOOPBACK}:{self.port}/"

    def status(self) -> dict[str, Any]:
        """What `/api/status` gives."""
        return self.ask("GET", "/api/status")

    def apply(self, design: Path, for_s: float | None = None) -> dict[str, Any]:
        """Override the schedule with a design folder or a scenario file, and wait for the move.

        The override ends after `for_s`, or else at the next scheduled switch. Returns the status.
        """
        body = {"path": str(design.resolve()), "for_s": for_s}
        return self.ask("POST", "/api/apply", body, timeout_s=None)

    def resume(self) -> dict[str, Any]:
        """End an override, and give repairs that had been given up another try."""
        return self.ask("POST", "/api/resume", {}, timeout_s=None)

    def reload(self) -> dict[str, Any]:
        """As SIGHUP, but raises if the site file is refused."""
        return self.ask("POST", "/api/reload", {}, timeout_s=None)

    def stop(self) -> dict[str, Any]:
        """Latch the stop and halt all panels."""
        return self.ask("POST", "/api/stop", {}, timeout_s=6 * PROMPT_S)

    def clear(self) -> dict[str, Any]:
        """Allow moves again. Does not wait for the move that is then due."""
        return self.ask("POST", "/api/clear", {"stop": self.status().get("stop")})

    def ask(
        self, method: str, route: str, body: object = None, timeout_s: float | None = PROMPT_S
    ) -> dict[str, Any]:
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
        connection = HTTPConnection(LOOPBACK, self.port, timeout=timeout_s)
        try:
            connection.request(method, route, None if body is None else json.dumps(body), headers)
            response = connection.getresponse()
            answer: dict[str, Any] = json.loads(response.read())
        except (OSError, HTTPException, ValueError) as error:
            remedy = "Read its log. After an upgrade, restart it."
            raise NoAnswerError(f"The daemon did not answer ({error})", remedy) from error
        finally:
            connection.close()
        if response.status == HTTPStatus.OK:
            return answer
        kind = InputError if response.status == HTTPStatus.BAD_REQUEST else RunError
        raise kind(answer["problem"], answer["remedy"])


def find_daemon(state_dir: Path, timeout_s: float = PROMPT_S) -> DaemonClient | None:
    """The daemon that serves this very folder now, if there is one that this user may reach."""
    try:
        endpoint = stored.DAEMON_ADDRESS.read(state_dir / ENDPOINT_FILE)
        port, token, instance = int(endpoint["port"]), endpoint["token"], endpoint["instance"]
        if not _serves(endpoint.get("folder"), state_dir):
            return None
        # A killed daemon leaves its file, and its port may have passed to another program.
        return DaemonClient(port, token) if _instance_at(port, timeout_s) == instance else None
    except InputError, OSError, HTTPException, ValueError, LookupError, TypeError:
        return None


def _serves(folder: str | None, state_dir: Path) -> bool:
    """The address may have come here with a copy of another site's folder."""
    if folder is not None:
        return state_dir.samefile(folder)
    # An older daemon, which has outlived an upgrade, names no folder. A copy's lock is free.
    from controller.state.lock import is_held

    return is_held(state_dir)


def _instance_at(port: int, timeout_s: float) -> str | None:
    connection = HTTPConnection(LOOPBACK, port, timeout=timeout_s)
    try:
        connection.request("HEAD", "/healthz")
        return connection.getresponse().getheader(INSTANCE_HEADER)
    finally:
        connection.close()

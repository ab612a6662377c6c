"""Both ends of the line by which `qsirs sim --do` reaches a running simulator.

One JSON request and one reply on a loopback port. The port and a token lie in the site's state
folder, so whoever may read that folder may inject faults.
"""

import asyncio
import contextlib
import json
import secrets
import socket
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from controller.designs.store import even_states
from controller.errors import InputError, RunError
from controller.files import stored
from controller.files.output import check_writable, format_json, write_file
from controller.files.phase_form import Form
from controller.files.phases import format_as, read_phases
from controller.simulated.actions import perform, truth
from controller.simulated.serving import SimulatedSite
from controller.site import Site
from drivers.errors import HardwareError

_ENDPOINT = "simulator.json"
_HOST = "127.0.0.1"
_TIMEOUT_S = 60.0
# The phases of the largest surface.
_LONGEST_REQUEST_BYTES = 32 * 2**20


async def listen(rig: SimulatedSite, ready: Callable[[], None]) -> None:
    """Take requests until cancelled, which is how a simulator ends well."""
    token, endpoint = secrets.token_hex(16), rig.site.state_dir / _ENDPOINT
    talk = partial(_talk, rig, token)
    server = await asyncio.start_server(talk, _HOST, 0, limit=_LONGEST_REQUEST_BYTES)
    port = server.sockets[0].getsockname()[1]
    with contextlib.closing(server), contextlib.suppress(asyncio.CancelledError):
        address = stored.SIMULATOR_ADDRESS.stamp({"port": port, "token": token})
        write_file(endpoint, format_json(address))
        try:
            ready()
            await asyncio.Event().wait()
        finally:
            endpoint.unlink(missing_ok=True)


def ask(
    site: Site, actions: Sequence[str], set_from: Path | None, phases_to: Path | None, form: Form
) -> dict[str, Any]:
    """Have the site's simulator do these things, and return the truth after them."""
    if set_from and site.motors:
        remedy = "Move them with `qsirs apply`."
        raise InputError("this surface has motors, so it is not set by hand", remedy, site.path)
    shape, states = site.aperture.shape, even_states(site.mechanics.levels)
    if phases_to:
        check_writable(phases_to)
        format_as(phases_to, np.zeros(shape), form)  # Refuses before anything is changed.
    by_hand = read_phases(set_from, shape, form, states).tolist() if set_from else None
    reply = _exchange(site, {"do": list(actions), "set": by_hand, "phases": bool(phases_to)})
    if "problem" in reply:
        if reply["bad_input"]:
            raise InputError(reply["problem"], reply["remedy"], place=reply["place"])
        raise RunError(reply["problem"], reply["remedy"])
    if phases_to:
        true_deg = np.array(reply.pop("phases_deg")).round(6)
        write_file(phases_to, format_as(phases_to, true_deg, form, states))
    return reply


def _exchange(site: Site, request: dict[str, Any]) -> dict[str, Any]:
    absent = RunError(
        f"no simulator is running for {site.path}", f"Start one with `qsirs sim {site.path}`."
    )
    if not (site.state_dir / _ENDPOINT).exists():
        raise absent
    endpoint = stored.SIMULATOR_ADDRESS.read(site.state_dir / _ENDPOINT)
    try:
        with socket.create_connection((_HOST, endpoint["port"]), _TIMEOUT_S) as line:
            line.sendall(json.dumps(request | {"token": endpoint["token"]}).encode() + b"\n")
            with line.makefile("rb") as replies:
                return dict(json.loads(replies.read()))
    except OSError, ValueError, LookupError, TypeError:
        # A simulator that was killed leaves its address behind.
        raise absent from None


async def _talk(
    rig: SimulatedSite, token: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    with contextlib.closing(writer), contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        request = json.loads(await reader.readline())
        if secrets.compare_digest(request["token"], token):
            writer.write(format_json(_answer(rig, request)).encode())
            await writer.drain()


def _answer(rig: SimulatedSite, request: dict[str, Any]) -> dict[str, Any]:
    try:
        perform(rig, request["do"])
    except InputError as e:
        return {"problem": e.problem, "remedy": e.remedy, "place": e.place, "bad_input": True}
    except HardwareError as e:
        return {"problem": f"{e.device}: {e.cause}", "remedy": e.remedy, "bad_input": False}
    if request["set"] is not None:
        rig.set_by_hand(request["set"])
    return truth(rig) | ({"phases_deg": rig.phases_deg()} if request["phases"] else {})

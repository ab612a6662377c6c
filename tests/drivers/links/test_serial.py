"""pyserial on real ptys and sockets, and the traps of each."""

import asyncio
import concurrent.futures
import contextlib
import random
import subprocess
import sys
import threading
import types

import pytest
import serial
from serial import rfc2217
from serial.urlhandler import protocol_socket

from controller.simulated.sites import free_port
from drivers.links.link import LinkError
from drivers.links.serial import SerialLink
from drivers.panels import Connector, IdentityError, UnreachableError
from drivers.panels.native.exchange import Exchange
from simulators.panels import Cable, LineFaults, serve
from tests.drivers.panels.bench import (
    HASTY,
    PATIENT,
    SOCKET,
    TARGETS,
    bench,
    needs_pty,
    run,
    simulated,
    until,
)


@pytest.fixture(params=["socket", pytest.param("pty", marks=needs_pty)])
def link(request, tmp_path):
    return SOCKET if request.param == "socket" else tmp_path / "panel"


@pytest.mark.parametrize("fault", ["drop", "double", "garble", "late", "noise", "echo"])
@run
async def test_moves_end_on_target_despite_bad_lines(link, fault):
    rng = random.Random(1)
    async with bench(link) as rig:
        rig.cable.faults = LineFaults(**{fault: 0.2}, late_s=0.1)
        while rig.cable.counts[fault] < 6:
            targets = [rng.randrange(-500, 500) for _ in range(6)]
            await rig.move(targets)
            assert rig.sim.true_steps() == targets


@run
async def test_unplugging_is_named_and_the_next_call_reconnects(link):
    async with bench(link) as rig:
        await rig.freeze_in_move()
        rig.cable.unplug()
        rig.be_hasty()
        with pytest.raises(UnreachableError, match=r"panel A: (cannot use|no answer).*Check"):
            await rig.panel.wait()
        rig.thaw()
        rig.be_patient()
        rig.cable.replug()
        assert await rig.panel.positions() == TARGETS


@run
async def test_a_short_unplugging_does_not_fail_the_move(link):
    async with bench(link) as rig:
        await rig.freeze_in_move()
        rig.cable.unplug()
        asyncio.get_running_loop().call_later(0.1, rig.cable.replug)
        rig.thaw()
        await rig.panel.wait()
        assert rig.sim.true_steps() == TARGETS


@needs_pty
@run
async def test_a_renumbered_port_is_not_taken_for_the_same_panel(tmp_path):
    async with Connector(timing=PATIENT) as connector:
        panel = connector.panel("A", str(tmp_path / "port"))
        async with serve(Cable(simulated("A")), panel.link):
            await panel.status()
        async with serve(Cable(simulated("B")), panel.link):
            with pytest.raises(IdentityError, match="renumbered"):
                await panel.status()


@needs_pty
@run
async def test_an_unplugged_port_may_raise_termios_error(tmp_path, monkeypatch):
    import termios

    def unplugged(*_):
        monkeypatch.undo()
        raise termios.error(5, "Input/output error")

    async with bench(tmp_path / "port") as rig:
        for method in ("read", "write"):
            monkeypatch.setattr(serial.Serial, method, unplugged)
            assert (await rig.panel.status()).homed


@needs_pty
@run
async def test_a_second_process_can_stop_a_panel_whose_port_is_open(tmp_path):
    async with bench(tmp_path / "port") as rig, Connector(timing=PATIENT) as other:
        await rig.freeze_in_move()
        stopping = asyncio.create_task(other.panel("A", rig.panel.link).stop())
        await until(lambda: not rig.sim.moving)
        await rig.panel.close()
        await stopping
        assert (await rig.panel.status()).stopped


@run
async def test_a_board_that_resets_as_its_port_opens_is_waited_for():
    async with bench() as rig:
        await rig.move(TARGETS)
        boot_id = (await rig.panel.identify()).boot_id
        await rig.panel.close()
        rig.cable.reset_on_open_s = 0.2
        assert await rig.panel.positions() == TARGETS
        assert (await rig.panel.identify()).boot_id != boot_id


@run
async def test_a_wrong_baud_rate_is_told_from_silence():
    link, heard = SerialLink("loop://", 115200), []
    exchange = Exchange("panel", link, HASTY)
    receive, send = link._receive, link.send
    link.listen(lambda data: (receive(data), heard.append(data)))

    async def send_and_hear(line):
        heard.clear()
        await send(line)
        await until(lambda: b"".join(heard) == line)

    link.send = send_and_hear
    with pytest.raises(UnreachableError, match="unreadable data"):
        await exchange.deliver(1, b"\xf8\x80\x00\n")
    with pytest.raises(UnreachableError, match="no answer on loop"):
        await exchange.ask("status", {})


@run
async def test_closing_a_socket_does_not_wait_for_pyserials_sleep(monkeypatch):
    woken = threading.Event()
    asleep = types.SimpleNamespace(sleep=lambda _: woken.wait(60))
    monkeypatch.setattr(protocol_socket, "time", asleep)
    async with bench(homed=False) as rig:
        await rig.panel.identify()
        closing = asyncio.create_task(rig.panel.session.exchange.link.close())
        await asyncio.sleep(0)
        closed = closing.done()
        woken.set()
    assert closed


@run
async def test_links_that_cannot_open_name_their_cause(tmp_path):
    causes = {
        str(tmp_path / "ttyUSB9"): "by-id",
        f"socket://127.0.0.1:{free_port()}": "refused.*qsirs sim",
        "sockt://127.0.0.1:1": "Correct `link`",
        "loop://": "no answer",
    }
    async with Connector(timing=HASTY) as connector:
        for url, cause in causes.items():
            with pytest.raises(UnreachableError, match=cause):
                await connector.panel("A", url).identify()


@run
async def test_all_ports_open_at_once_without_the_default_executor(monkeypatch):
    together, opener = threading.Barrier(40), serial.serial_for_url

    def slow_to_open(*args, **options):
        together.wait(60)
        return opener(*args, **options)

    monkeypatch.setattr(serial, "serial_for_url", slow_to_open)
    asyncio.get_running_loop().set_default_executor(concurrent.futures.ThreadPoolExecutor(1))
    async with contextlib.AsyncExitStack() as stack:
        sims = [simulated(f"P{index}") for index in range(40)]
        rigs = [await stack.enter_async_context(bench(sim=sim, homed=False)) for sim in sims]
        identities = await asyncio.gather(*(rig.panel.identify() for rig in rigs))
    assert [identity.id for identity in identities] == [sim.id for sim in sims]


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")
@pytest.mark.parametrize("has_control_lines", [True, False])
@run
async def test_a_panel_behind_an_rfc2217_server(has_control_lines):
    sim, about_control = simulated(), rfc2217.COM_PORT_OPTION + rfc2217.SERVER_SET_CONTROL

    async def device_server(reader, writer):
        with serial.serial_for_url("loop://") as port, contextlib.closing(writer):

            def write(data):
                if has_control_lines or about_control not in data:
                    writer.write(data)

            manager = rfc2217.PortManager(port, types.SimpleNamespace(write=write))
            while data := await reader.read(4096):
                writer.write(sim.handle(b"".join(manager.filter(data))))

    async with await asyncio.start_server(device_server, "127.0.0.1", 0) as server:
        url = f"rfc2217://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        if not has_control_lines:
            with pytest.raises(LinkError) as failure:
                await SerialLink(url, 115_200).send(b"\n")
            assert "?ign_set_control" in failure.value.remedy
            url += "?ign_set_control"
        async with Connector(timing=PATIENT) as connector:
            assert (await connector.panel("A", url).status()).state == "unhomed"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells who has a port open")
@run
async def test_another_program_on_the_port_is_named(tmp_path):
    async with bench(tmp_path / "tty") as rig:
        with (tmp_path / "tty").open("rb") as port:
            rival = subprocess.Popen(["sleep", "600"], stdin=port)
        try:
            rig.be_hasty()
            rig.cable.faults = LineFaults(drop=1)
            with pytest.raises(UnreachableError, match=rf"sleep \(process {rival.pid}\) has"):
                await rig.panel.status()
        finally:
            rival.kill()
            rival.wait()

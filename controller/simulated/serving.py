"""Serving a site's panels, meters and broker at the addresses that its file gives."""

import contextlib
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from controller.errors import RunError
from controller.files.toml import key_error
from controller.simulated.drawing import draw, load_to_simulate, read_settings
from controller.site import Site
from controller.site.schema import MQTT_LINK
from controller.state.claims import Claim
from controller.state.latch import forget_panels
from controller.wording import count
from drivers.links.settings import MqttSettings
from optimizer.model.geometry import Point
from simulators.background import Background
from simulators.broker import embedded_broker
from simulators.flaws import MountingError
from simulators.meter.pushing import pushing
from simulators.panels import serve
from simulators.radio.geometry import Antenna, Complexes
from simulators.rig import Rig, require_one_of

_HERE = r"(127\.\d+\.\d+\.\d+|localhost)"
_PANEL_SOCKET = re.compile(rf"socket://{_HERE}:(\d{{1,5}})(\?.*)?", re.IGNORECASE)
_METER_SOCKET = re.compile(rf"TCPIP\d*::{_HERE}::(\d{{1,5}})::SOCKET", re.IGNORECASE)
_DEVICE = re.compile(r".*://.*|/dev/.*|(\\\\\.\\)?COM\d+", re.IGNORECASE)
_PORTS = range(1, 65536)

Server = contextlib.AbstractAsyncContextManager[object]


class SimulatedSite(Rig):
    """The rig that `site` describes, with the flaws of its [simulator] table."""

    def __init__(self, site: Site, background: Background) -> None:
        try:
            super().__init__(draw(site), read_settings(site), motors=site.motors is not None)
        except MountingError as error:
            key = ("simulator", error.key)
            raise key_error(site.path, key, error.problem, error.remedy) from None
        self.site, self.background = site, background
        self._broker: contextlib.ExitStack | None = None

    @property
    def has_broker(self) -> bool:
        return self.site.mqtt is not None and self.site.mqtt.host is None

    def summary(self) -> str:
        flaws, mqtt = self.world.flaws, self.site.mqtt
        columns, rows = self.world.drawing.surface.shape
        parts = [
            f"{'an imperfect' if flaws.imperfect else 'a'} surface of {columns}×{rows} elements",
            f"{count(len(self.panels), 'panel')} at speed {self.clock.speed:g}"
            if self.panels
            else "no motors",
        ]
        if len(probes := self.site.all_probes) == 1:
            parts.append(f"a meter at {probes[0].meter.address}")
        elif probes:
            parts.append(f"{len(probes)} meters")
        if self.turntable:
            parts.append("a turntable")
        if mqtt and self.has_broker:
            parts.append(f"a broker on port {mqtt.address[1]}")
        return ", ".join([*parts, f"seed {flaws.seed}"])

    def realized(self, assumed_source: Point, toward: Point) -> Complexes:
        """The weights to score a design by, with tilts and the source's true place in them."""
        return self.world.realized(self.positions(), _at(assumed_source), _at(toward))

    def switch_broker(self, on: bool) -> None:
        """Stop or start the embedded broker."""
        require_one_of(on, [True, False])
        if self.site.mqtt is None or not self.has_broker:
            raise ValueError("this site has no embedded broker")
        if on and self._broker is None:
            running = contextlib.ExitStack()
            broker = embedded_broker(self.site.mqtt.address[1])
            running.enter_context(self.background.entered(broker))
            self._broker = running
        elif not on and self._broker is not None:
            running, self._broker = self._broker, None
            running.close()


@contextlib.contextmanager
def simulate(site: Site | Path | str, **settings: object) -> Iterator[SimulatedSite]:
    """Serve the site on a background thread. Everything listens once this has been entered.

    Keywords take the place of keys in the site's [simulator] table.
    """
    site = site if isinstance(site, Site) else load_to_simulate(site)
    kept = {key: value for key, value in site.simulator.items() if key.lower() not in settings}
    site = site.model_copy(update={"simulator": kept | settings})
    _check_links(site)
    meters = _meter_addresses(site)
    mqtt = site.mqtt and site.mqtt.located(site.absolute_path.parent)
    with Background() as background, contextlib.ExitStack() as servers:
        rig = SimulatedSite(site, background)
        for name, (host, port) in meters.items():
            try:
                servers.enter_context(background.entered(rig.meters[name].serve(host, port)))
            except OSError as error:
                raise RunError(
                    f"the simulated meter cannot listen on port {port}, "
                    "which is in use or not allowed",
                    "End the simulator that may be running already, or change meter.resource.",
                ) from error
        _serve_turntable(rig, servers)
        if rig.has_broker:
            rig.switch_broker(True)
            servers.callback(rig.switch_broker, False)
        for server in (*_panel_servers(rig, mqtt), *_receiver_servers(rig, mqtt)):
            servers.enter_context(background.entered(server))
        forget_panels(site.state_dir, Claim.of(site))
        yield rig


def _serve_turntable(rig: SimulatedSite, servers: contextlib.ExitStack) -> None:
    site, table = rig.site, rig.site.turntable
    if not (table and table.rotctld and rig.turntable):
        return
    if not re.fullmatch(_HERE, table.address[0], re.IGNORECASE):
        problem = f"no turntable can be simulated at {table.rotctld}"
        remedy = 'In a copy of the site file, use "127.0.0.1:PORT".'
        raise key_error(site.path, ("turntable", "rotctld"), problem, remedy)
    try:
        servers.enter_context(rig.background.entered(rig.turntable.serve(*table.address)))
    except OSError as error:
        raise RunError(
            f"the simulated turntable cannot listen at {table.rotctld}, which is in use",
            "End the rotctld or the simulator that has it, or change turntable.rotctld.",
        ) from error


def _panel_servers(rig: SimulatedSite, mqtt: MqttSettings | None) -> Iterator[Server]:
    for panel in rig.site.panels:
        for cable, link in zip(rig.boards.get(panel.id, ()), panel.links, strict=False):
            located = (
                link if link == MQTT_LINK or "://" in link else rig.site.absolute_path.parent / link
            )
            yield serve(cable, str(located), mqtt)


def _receiver_servers(rig: SimulatedSite, mqtt: MqttSettings | None) -> Iterator[Server]:
    """Of those that are no SCPI instruments."""
    for probe in rig.site.all_probes:
        meter, state = probe.meter, rig.meters[probe.name]
        if cable := rig.modem_cables.get(probe.name):
            yield serve(cable, rig.site.surroundings(probe).located(meter.resource))
        elif meter.driver == "mqtt" and mqtt:
            online = partial(lambda server: server.link == "online", state)
            yield pushing(state.instrument.sensor, online, mqtt, meter.resource, meter.field)


def _check_links(site: Site) -> None:
    for panel, link in [(each, link) for each in site.panels for link in each.links]:
        socket = _PANEL_SOCKET.fullmatch(link)
        if _DEVICE.fullmatch(link) and not (socket and int(socket[2]) in _PORTS):
            raise key_error(
                site.path,
                site.link_keys[panel.id],
                f"no panel can be simulated at {link}",
                'In a copy of the site file, use "socket://127.0.0.1:PORT", "mqtt", '
                "or a path outside /dev for a pty.",
            )
    if site.mqtt and site.mqtt.host is None and site.mqtt.tls:
        remedy = "Remove it, or give the host of a broker that has TLS."
        raise key_error(site.path, ("mqtt", "tls"), "the embedded broker has no TLS", remedy)


def _meter_addresses(site: Site) -> dict[str, tuple[str, int]]:
    addresses: dict[str, tuple[str, int]] = {}
    # [probe] comes before the first of [[probes]].
    for entry, probe in enumerate(site.all_probes, len(site.probes) - len(site.all_probes)):
        socket = _METER_SOCKET.fullmatch(probe.meter.resource)
        # A program or a class of the user's is served a SCPI meter, if it names one.
        if probe.meter.driver != "visa" and socket is None:
            continue
        if socket is None or int(socket[2]) not in _PORTS:
            table = ("meter",) if entry < 0 else ("probes", entry, "meter")
            raise key_error(
                site.path,
                (*table, "resource"),
                f"no meter can be simulated at {probe.meter.resource}",
                'In a copy of the site file, use "TCPIP::127.0.0.1::PORT::SOCKET".',
            )
        addresses[probe.name] = socket[1], int(socket[2])
    return addresses


def _at(point: Point) -> Antenna:
    plane_wave = point.distance_m is None
    return Antenna(point.azimuth_deg, point.zenith_deg, point.distance_m or 1.0, 0.0, plane_wave)

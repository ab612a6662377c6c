"""Panels, radio field and meter in one world: the truth about it, and faults on demand."""

import math
from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from drivers.panels.kinds import NATIVE, PanelSpec
from simulators.clock import Clock
from simulators.drawing import Drawing, Probe
from simulators.flaws import Flaws
from simulators.meter.instruments import Analyser, Instrument, Keysight, Nrp, RohdeAnalyser
from simulators.meter.modem import Modem
from simulators.meter.networks import LibreVna, Pna, Znb
from simulators.meter.sensor import Sensor, watts
from simulators.meter.server import Link, MeterServer, ReadingFault
from simulators.panels import Cable, LineFaults, Mechanics
from simulators.panels.kinds import build
from simulators.people import shade
from simulators.radio.elements import Rotor
from simulators.radio.geometry import Antenna, Complexes, Floats, Polarization
from simulators.turntable import SimulatedTurntable
from simulators.world import World

INSTRUMENTS: dict[str, type[Instrument]] = {
    "keysight": Keysight,
    "nrp": Nrp,
    "analyser": Analyser,
    "fsv": RohdeAnalyser,
    "vna": Pna,
    "znb": Znb,
    "librevna": LibreVna,
}
MODEMS, MODEM_FLOOR_DBM = ("quectel", "simcom"), -140.0


class RigSettings(Flaws):
    """The [simulator] table of the site file."""

    speed: float = Field(default=100.0, gt=0, allow_inf_nan=True)
    max_moving: int = Field(default=16, ge=1, le=100_000)
    stall_steps_per_s: int = Field(default=600, ge=1, le=100_000)
    meter: Literal["keysight", "nrp", "analyser", "fsv", "vna", "znb", "librevna"] | None = None
    modulated: bool = False
    noise_floor_dbm: float | None = Field(default=None, ge=-200, le=100)
    leak_db: float | None = Field(default=None, ge=-100, le=0)
    curve: str | None = None


class Rig:
    """Safe to use from any thread. Panels go by their id, and arrays are indexed [column, row].

    Probes go by their name. Without one, the first is meant.
    """

    def __init__(self, drawing: Drawing, settings: RigSettings, *, motors: bool = True) -> None:
        self.world = World(drawing, settings)
        self.clock = Clock(settings.speed)
        mechanics = _mechanics(self.world, settings)
        others = {spec.id: spec for spec in drawing.drivers}
        specs = [
            others.get(m.id) or PanelSpec(m.id, m.motors, NATIVE, (), 0) for m in drawing.mounts
        ]
        self.panels = {
            spec.id: build(spec, mechanics, self.clock, settings.seed) for spec in specs if motors
        }
        self.boards = {
            name: [Cable(device, settings.seed) for device in panel.devices]
            for name, panel in self.panels.items()
        }
        self.cables = {name: cables[0] for name, cables in self.boards.items()}
        """The first of each panel's."""
        self._by_hand = {mount.id: np.zeros(mount.motors) for mount in drawing.mounts}
        self._stick_some(settings)
        for name, panel in self.panels.items():
            slipping = np.flatnonzero(self.world.workmanship[name].slipping).tolist()
            panel.slippage.shares = dict.fromkeys(slipping, settings.lost_steps_percent / 100)
        table = drawing.turntable
        self.turntable = SimulatedTurntable(self.clock, table.zero_deg) if table else None
        self.meters = {probe.name: self._meter(probe, settings) for probe in drawing.probes}
        self.meter = self._meter_of(None)
        self.modems = {
            probe.name: Modem(probe.name, probe.meter, self.meters[probe.name].instrument.sensor)
            for probe in drawing.probes
            if probe.meter in MODEMS
        }
        self.modem_cables = {name: Cable(modem) for name, modem in self.modems.items()}

    def positions(self) -> dict[str, Floats]:
        """Where each panel's elements really stand, in steps from home and in motor order."""
        driven = {name: np.array(panel.true_steps()) for name, panel in self.panels.items()}
        return driven or self._by_hand

    def weights(self) -> Complexes:
        """What each element reflects, with its own error and its panel's offset."""
        return self.world.reflections(self.positions())

    def phases_deg(self) -> Floats:
        return np.asarray(np.degrees(np.angle(self.weights())) % 360, np.float64)

    def gain_db(self, probe: Antenna | str | None = None) -> float:
        """The gain that a meter without noise would show, at a probe or at another place."""
        if isinstance(probe, Antenna):
            return self.world.field.gain_db(self.weights(), probe)
        return self.world.gain_db(self.positions(), probe)

    def probe_dbm(self, probe: str | None = None) -> float:
        """The true power at a probe's meter, with nobody in the way."""
        received_w = self.world.received_w(self.positions(), probe)
        return 10 * math.log10(received_w) + 30 if received_w else -math.inf

    def received_dbm(
        self,
        places_m: ArrayLike,
        *,
        band: bool = False,
        gain_db: float = 0.0,
        polarization: Polarization | None = None,
        weights: ArrayLike | None = None,
    ) -> Floats:
        """The true power at each (x, y, z) on the plan: at the carrier, or over the site's band.

        `weights` stand in for those of now. A list of them gives a result for each, from one trace.
        """
        require_one_of(polarization, [None, *get_args(Polarization)])
        pose, places = self.world.scene.pose, np.asarray(places_m, float)
        if self.world.drawing.pose is None:
            raise ValueError("this site has no plan: give its surface a position_m")
        if places.shape[-1:] != (3,) or not np.isfinite(places).all():
            raise ValueError("each place is three numbers: x, y and z in metres")
        receiver = Antenna(0, 90, 1, gain_db, polarization=polarization)
        antennas = [pose.put(receiver, place) for place in places.reshape(-1, 3)]
        settings = self.weights() if weights is None else np.asarray(weights, np.complex128)
        if settings.shape[-2:] != (shape := self.world.drawing.surface.shape):
            raise ValueError(f"weights have the shape {shape} of the surface, as weights() has")
        received_w = self.world.received_at_w(list(settings.reshape(-1, *shape)), antennas, band)
        received_w = received_w.reshape(settings.shape[:-2] + places.shape[:-1])
        with np.errstate(divide="ignore"):
            return np.asarray(10 * np.log10(received_w) + 30)

    def stuck(self) -> NDArray[np.bool_]:
        stuck = np.zeros(self.world.drawing.surface.shape, bool)
        for name, panel in self.panels.items():
            mount = self.world.mounts[name]
            stuck[mount.cells()] = np.isin(mount.drives(), list(panel.stuck))
        return stuck

    @property
    def moving(self) -> bool:
        return any(panel.moving for panel in self.panels.values())

    @property
    def readings(self) -> int:
        """How often the first meter has been triggered."""
        return self.meter.instrument.sensor.readings

    def set_by_hand(self, phases_deg: ArrayLike) -> None:
        """Set a surface without motors, as someone would who trusts the site file."""
        if self.panels:
            raise ValueError("this surface has motors, so it cannot be set by hand")
        drawing = self.world.drawing
        wanted_deg = np.broadcast_to(np.asarray(phases_deg, float), drawing.surface.shape)
        for mount in drawing.mounts:  # A group is turned until its first element is right.
            steps = drawing.element.by_hand(wanted_deg[mount.cells()], mount)
            self._by_hand[mount.id] = steps[np.unique(mount.drives(), return_index=True)[1]]

    def move_probe(
        self, azimuth_deg: float, zenith_deg: float, distance_m: float, probe: str | None = None
    ) -> None:
        if not (abs(azimuth_deg) < 90 and 0 < zenith_deg < 180 and 0 < distance_m < math.inf):
            raise ValueError("the probe must stand in front of the surface")
        drawing, drawn = self.world.drawing, self.world.standing(probe).drawn
        antenna = drawn.antenna.moved_to(Antenna(azimuth_deg, zenith_deg, distance_m))
        if (room := self.world.scene.room) and drawing.pose:
            centre_m = np.array(drawing.pose.position_m)
            if not room.same_storey(centre_m, drawing.pose.place_m(antenna)):
                raise ValueError("the probe must stand between the floor and the ceiling")
        self.world.place_probe(antenna, probe)

    def turn_table(self, angle_deg: float) -> None:
        """Put the turntable at one of its own angles, at once."""
        if self.turntable is None:
            raise ValueError("this site has no turntable")
        self.turntable.put(angle_deg)
        self._follow_turntable()

    def weaken_probe(self, loss_db: float, probe: str | None = None) -> None:
        """A loss that the site file does not know of. Zero takes it out again."""
        self.world.standing(probe).loss_db = loss_db

    def switch_transmitter(self, on: bool) -> None:
        require_one_of(on, [True, False])
        self.world.transmitting = on

    def switch_meter(self, link: Link, probe: str | None = None) -> None:
        """An offline meter resets its connections. A silent one lets them time out."""
        require_one_of(link, get_args(Link))
        self._meter_of(probe).link = link
        if cable := self.modem_cables.get(self.world.standing(probe).drawn.name):
            (cable.replug if link == "online" else cable.unplug)()

    def spoil_readings(self, fault: ReadingFault, count: int = 1, probe: str | None = None) -> None:
        require_one_of(fault, get_args(ReadingFault))
        self._meter_of(probe).faults.extend([fault] * count)

    def drift(self, panel: str, phase_deg: float) -> None:
        """Add to a panel's phase offset. Only a new calibration repairs it."""
        self.world.drift(panel, phase_deg)

    def slip(self, panel: str, steps: float) -> None:
        """Shift all of a panel's motors behind its firmware's back. Homing repairs it."""
        for motor in range(self.world.mounts[panel].motors):
            self.panels[panel].slip(motor, steps)

    def stick(self, panel: str, motor: int) -> None:
        self.panels[panel].stick(motor)

    def free(self, panel: str, motor: int) -> None:
        self.panels[panel].free(motor)

    def reset(self, panel: str) -> None:
        """Cycle a panel's power."""
        self.panels[panel].reset()

    def unplug(self, panel: str) -> None:
        self.cables[panel].unplug()

    def replug(self, panel: str) -> None:
        self.cables[panel].replug()

    def swap_cables(self, panel: str, other: str) -> None:
        self.cables[panel].swap(self.cables[other])

    def spoil_lines(self, panel: str | None = None, **chances: float) -> None:
        """Make one cable or all of them drop, double, garble, delay or echo lines."""
        faults = LineFaults(**chances) if chances else None
        for cables in self.boards.values() if panel is None else [self.boards[panel]]:
            for cable in cables:
                cable.faults = faults

    def _meter(self, probe: Probe, settings: RigSettings) -> MeterServer:
        kind, drawing = (
            INSTRUMENTS.get(settings.meter or probe.meter or "", Keysight),
            self.world.drawing,
        )
        own_dbm = kind.floor_dbm + drawing.power_dbm * issubclass(kind, Pna | LibreVna)
        own_dbm = MODEM_FLOOR_DBM if probe.meter in MODEMS else own_dbm
        floors_dbm = settings.noise_floor_dbm, probe.noise_floor_dbm, own_dbm
        first = probe is self.world.drawing.probes[0]
        modem_noise_db = settings.modem_noise_db if probe.bandwidth_hz else None

        def s21() -> complex:
            self._follow_turntable()
            return self.world.s21(self.positions(), probe.name)

        def input_w() -> float:
            self._follow_turntable()
            shaded = shade(self.world.drawing, settings, probe.name, sensor.readings - 1)
            return self.world.received_w(self.positions(), probe.name, shaded)

        sensor = Sensor(
            input_w,
            next(floor_dbm for floor_dbm in floors_dbm if floor_dbm is not None),
            settings.noise_db if modem_noise_db is None else modem_noise_db,
            settings.drift_db,
            settings.seed if first else settings.random(f"meter {probe.name}"),
            whole_db=modem_noise_db is not None,
        )
        sensor.s21, sensor.sent_w = s21, watts(drawing.power_dbm)
        sensor.band_hz = drawing.bandwidth_hz if settings.modulated else None
        return MeterServer(kind(sensor, self.world.drawing.surface.frequency_hz))

    def _follow_turntable(self) -> None:
        if self.turntable and (table := self.world.drawing.turntable):
            turned_deg = table.direction * (self.turntable.angle_deg - table.zero_deg)
            turned_deg += self.world.flaws.turntable_error_deg
            self.world.turn_to(turned_deg, table.source == "riding")

    def _meter_of(self, probe: str | None) -> MeterServer:
        return self.meters[self.world.standing(probe).drawn.name]

    def _stick_some(self, flaws: Flaws) -> None:
        mounts = self.world.mounts
        motors = [(name, motor) for name in self.panels for motor in range(mounts[name].motors)]
        count = round(len(motors) * flaws.stuck_percent / 100)
        for index in flaws.random("stuck").permutation(len(motors))[:count]:
            self.stick(*motors[index])


def require_one_of(value: object, options: Sequence[object]) -> None:
    """A misspelt fault would otherwise leave a user's test passing on a sound rig."""
    if value not in options:
        raise ValueError(f"{value!r} is not one of {', '.join(map(repr, options))}")


def _mechanics(world: World, settings: RigSettings) -> Mechanics:
    # The home sensor comes round with each true turn, but a slider's travel is set in steps.
    rotates = isinstance(world.element, Rotor)
    range_steps = (world.element if rotates else world.drawing.element).range_steps
    return Mechanics(
        steps_per_turn=range_steps if rotates else None,
        travel_steps=None if rotates else (0, math.ceil(range_steps)),
        backlash_steps=range_steps * settings.backlash_percent / 100,
        max_moving=settings.max_moving,
        max_speed_steps_per_s=settings.stall_steps_per_s,
    )

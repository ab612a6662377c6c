"""A site file in the simulator's own terms."""

from pathlib import Path

from controller.files.names import fold
from controller.files.toml import key_error, read_toml, validate
from controller.site import Site
from controller.site.curve import read_curve
from controller.site.load import load_site, load_unmeasured
from controller.site.mechanics import Tabled
from controller.site.schema import ElementSettings, PanelSettings
from drivers.meters import MeterSettings
from drivers.panels.kinds import NATIVE
from optimizer.model.aperture import Gaps
from optimizer.model.room import Room as SiteRoom
from optimizer.model.schema import Antenna as SiteAntenna
from simulators.drawing import Drawing, Probe
from simulators.radio import materials
from simulators.radio.elements import Rotor, Slider
from simulators.radio.geometry import Antenna, Mount, Pose, Surface
from simulators.radio.room import Room, deck, wall
from simulators.rig import RigSettings


def read_settings(site: Site) -> RigSettings:
    """The [simulator] table."""
    settings = validate(RigSettings, site.simulator, site.path, "simulator")
    if site.motors is None or "stall_steps_per_s" in settings.model_fields_set:
        return settings
    stall = max(site.motors.speed_steps_per_s, settings.stall_steps_per_s)
    return settings.model_copy(update={"stall_steps_per_s": stall})


def load_to_simulate(path: Path | str) -> Site:
    """A site whose simulator has a curve of its own may still lack the measured one."""
    simulator: object = next(
        (x for key, x in read_toml(Path(path)).items() if fold(key) == "simulator"), {}
    )
    has_curve = isinstance(simulator, dict) and "curve" in map(fold, simulator)
    return load_unmeasured(path) if has_curve else load_site(path)


def draw(site: Site) -> Drawing:
    grid, pose = site.aperture, site.pose
    gaps = grid.gaps or Gaps((1, 1), (0.0, 0.0))
    mounts, settings = tuple(map(_mount, site.panels)), read_settings(site)
    return Drawing(
        Surface(
            *grid.shape,
            grid.column_spacing_wavelengths,
            grid.row_spacing_wavelengths,
            grid.element_gain_db,
            grid.frequency_hz,
            gaps.panel_shape,
            gaps.wavelengths,
        ),
        _element(site, settings.curve),
        mounts or (Mount("surface", 0, 0, *grid.shape),),
        _antenna(site.source, site.source.plane_wave),
        site.source.power_dbm,
        _probes(site),
        pose=Pose(pose.position_m, pose.heading_deg, pose.tilt_deg) if pose else None,
        room=_room(site.room, grid.frequency_hz) if site.room else None,
        bandwidth_hz=_hz(site.bandwidth_mhz),
        leak_db=site.surface.leak_db if settings.leak_db is None else settings.leak_db,
        turntable=site.turntable,
        right_handed=site.element.handedness == "right",
        drivers=tuple(
            site.panel_spec(p) for p in site.panels if site.motors and p.driver != NATIVE
        ),
    )


def _mount(panel: PanelSettings) -> Mount:
    return Mount(
        panel.id,
        *(panel.column, panel.row, panel.columns, panel.rows),
        panel.orientation_deg,
        panel.direction,
        (panel.group_columns, panel.group_rows),
        panel.motor_map,
    )


def _probes(site: Site) -> tuple[Probe, ...]:
    """A site without meters has one probe all the same, at which the truth is told."""
    metered = tuple(
        Probe(
            _antenna(probe),
            probe.name,
            _hz(probe.bandwidth_mhz),
            _kind(probe.meter),
            probe.meter.noise_floor_dbm,
        )
        for probe in site.all_probes
    )
    if metered or site.probe is None:
        return metered or (Probe(Antenna(0, 90, 20)),)
    return (Probe(_antenna(site.probe), bandwidth_hz=_hz(site.probe.bandwidth_mhz)),)


def _kind(meter: MeterSettings) -> str | None:
    if meter.driver != "visa":
        return meter.driver
    return meter.dialect if meter.dialect != "auto" else "analyser" if meter.band_power else None


def _hz(megahertz: float | None) -> float | None:
    return megahertz * 1e6 if megahertz else None


def _room(room: SiteRoom, frequency_hz: float) -> Room:
    own = {
        each.name: materials.lossy(each.permittivity, each.conductivity_s_per_m, frequency_hz)
        for each in reversed(room.materials)
    }

    def permittivity(name: str) -> complex:
        return own[name] if name in own else materials.named(name, frequency_hz)

    decks = [
        deck(height_m, permittivity(name))
        for name, height_m in ((room.floor, 0.0), (room.ceiling, room.height_m))
        if name and height_m is not None
    ]
    walls = [
        wall(*ends_m, permittivity(each.material), each.thickness_m, each.base_m, each.height_m)
        for each in room.all_walls
        for ends_m in each.segments
    ]
    return Room(decks + walls, room.bounces)


def _element(site: Site, true_curve: str | None) -> Rotor | Slider:
    """What the bench has measured is an estimate of the truth, and no part of it."""
    element, mechanics, trim = site.element, site.mechanics, site.written_trim
    if true_curve and mechanics.rotates:
        problem = "only table elements have a curve"
        raise key_error(site.path, ("simulator", "curve"), problem, "Remove it.")
    if isinstance(mechanics, Tabled):
        own = ElementSettings(kind="table", table=true_curve) if true_curve else None
        truth = own and read_curve(own, site.absolute_path.parent, site.frequency_hz)
        curve = truth or mechanics.curve
        return Slider(
            curve.settings, curve.phases_deg, curve.loss_db, element.steps_per_unit or 1.0
        )
    right_handed = element.handedness == "right"
    return Rotor(element.steps_per_turn, right_handed, trim.direction, trim.zero_deg)


def _antenna(antenna: SiteAntenna, plane_wave: bool = False) -> Antenna:
    return Antenna(
        antenna.azimuth_deg,
        antenna.zenith_deg,
        antenna.distance_m,
        antenna.net_gain_db,
        plane_wave,
        antenna.polarization,
        antenna.cable_loss_db,
    )

"""A site file in the simulator's own terms."""

from controller.files.toml import validate
from controller.site import Site
from controller.site.mechanics import Tabled
from optimizer.model.schema import Antenna as SiteAntenna
from simulators.radio.elements import Rotor, Slider
from simulators.radio.geometry import Antenna, Mount, Surface
from simulators.rig import RigSettings
from simulators.world import Drawing


def read_settings(site: Site) -> RigSettings:
    """The [simulator] table. Its meter is the site's kind of meter unless it says otherwise."""
    settings = validate(RigSettings, site.simulator, site.path, "simulator")
    implied: dict[str, object] = {}
    if site.meter:
        implied["noise_floor_dbm"] = site.meter.noise_floor_dbm
        if site.meter.dialect != "auto":
            implied["meter"] = site.meter.dialect
    if site.motors:
        speed = site.motors.speed_steps_per_s
        implied["stall_steps_per_s"] = max(speed, settings.stall_steps_per_s)
    unset = {key: value for key, value in implied.items() if key not in settings.model_fields_set}
    return settings.model_copy(update=unset)


def draw(site: Site) -> Drawing:
    grid = site.aperture
    mounts = tuple(
        Mount(p.id, p.column, p.row, p.columns, p.rows, p.orientation_deg, p.direction)
        for p in site.panels
    )
    return Drawing(
        Surface(
            *grid.shape,
            grid.column_spacing_wavelengths,
            grid.row_spacing_wavelengths,
            grid.element_gain_db,
            grid.frequency_hz,
        ),
        _element(site),
        mounts or (Mount("surface", 0, 0, *grid.shape),),
        _antenna(site.source, site.source.plane_wave),
        site.source.power_dbm,
        _antenna(site.probe) if site.probe else Antenna(0, 90, 20),
    )


def _element(site: Site) -> Rotor | Slider:
    element, mechanics, trim = site.element, site.mechanics, site.trim
    if isinstance(mechanics, Tabled):
        curve = mechanics.curve
        return Slider(
            curve.settings, curve.phases_deg, curve.loss_db, element.steps_per_unit or 1.0
        )
    right_handed = element.handedness == "right"
    return Rotor(element.steps_per_turn, right_handed, trim.direction, trim.zero_deg)


def _antenna(antenna: SiteAntenna, plane_wave: bool = False) -> Antenna:
    gain_db = antenna.net_gain_db
    return Antenna(antenna.azimuth_deg, antenna.zenith_deg, antenna.distance_m, gain_db, plane_wave)

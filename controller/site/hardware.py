"""What each kind of driver demands of the site file, and what it lets that leave unsaid."""

from collections.abc import Sequence
from pathlib import Path

from controller.errors import InputError
from controller.files.schema import Key
from controller.files.toml import key_error, validate
from controller.site.panels import Written
from controller.site.schema import MQTT_LINK, MotorSettings, PanelSettings, PlacedProbe, SiteFile
from drivers.elements import Curve, TableElement
from drivers.meters import MeterSettings
from drivers.panels import kinds
from drivers.plugins import source_file

Fault = tuple[str, str, str]
"""The key at fault, the problem and its remedy."""

_RIS_SIDE, _MOST_SERVOS = 16, 253


def with_implied(site: SiteFile, written: Sequence[Written], path: Path) -> SiteFile:
    """A panel that names a driver has motors, and an analyser's band is that of the site."""
    driven = any(each.panel.driver != kinds.NATIVE for each in written)
    probes = [
        _with_band(site, probe, probe.meter, ("probes", index, "meter"), path)
        for index, probe in enumerate(site.probes)
    ]
    lone = site.probe
    if lone and site.meter:
        lone = _with_band(site, lone, site.meter, ("meter",), path)
    motors = site.motors or (MotorSettings() if driven else None)
    return site.model_copy(update={"motors": motors, "probe": lone, "probes": tuple(probes)})


def checked_driver(site: SiteFile, curve: Curve | None, written: Written, path: Path) -> Written:
    """With its options in their own spelling, and the travel that its kind allows."""
    panel, element = written.panel, site.element
    if model := kinds.OPTIONS.get(panel.driver):
        try:
            options = validate(model, panel.options, path, "options")
        except InputError as error:
            problem = f"{(error.place or '').rpartition('.')[2]}: {error.problem}"
            raise key_error(path, written.key("options"), problem, error.remedy) from None
        panel = panel.model_copy(update={"options": options.model_dump(exclude_unset=True)})
    reach = TableElement(curve, element.steps_per_unit or 1).travel_steps if curve else None
    if panel.driver == kinds.FEETECH and site.motors and not panel.travel_steps:
        turn = None if curve else element.steps_per_turn
        travel = kinds.FeetechOptions(**panel.options).travel_steps(turn, site.motors.takeup_steps)
        panel = panel.model_copy(update={"travel_steps": travel})
    fault = _link_fault(panel, path) or _kind_fault(panel, reach)
    if fault := fault or _travel_fault(panel, reach, element.steps_per_turn):
        raise key_error(path, written.key(fault[0]), *fault[1:])
    return written._replace(panel=panel)


def _with_band[AnyProbe: PlacedProbe](
    site: SiteFile, probe: AnyProbe, meter: MeterSettings, key: Key, path: Path
) -> AnyProbe:
    if meter.driver == "mqtt" and site.mqtt is None:
        raise key_error(path, (*key, "driver"), "the site names no broker", "Add an [mqtt] table.")
    if missing := _missing_file(meter.driver, path):
        raise key_error(path, (*key, "driver"), *missing[1:])
    if not meter.band_power or probe.bandwidth_mhz:
        return probe
    if site.bandwidth_mhz is None:
        remedy = "Add bandwidth_mhz at the top of the file."
        raise key_error(path, (*key, "band_power"), "the site gives no band", remedy)
    return probe.model_copy(update={"bandwidth_mhz": site.bandwidth_mhz})


def _missing_file(driver: str, path: Path) -> Fault | None:
    if (file := source_file(driver, path.parent)) and not file.is_file():
        return "driver", f"there is no file {file}", "Its path counts from the site file's folder."
    return None


def _link_fault(panel: PanelSettings, path: Path) -> Fault | None:
    built_in = panel.driver in kinds.OPTIONS
    if built_in and panel.driver != kinds.NATIVE and MQTT_LINK in panel.links:
        return (
            "link",
            f"a {panel.driver} panel cannot be reached over MQTT",
            "Give its serial port.",
        )
    if built_in and panel.driver != kinds.GRBL and len(panel.links) > 1:
        return "link", f"a {panel.driver} panel has one link", "List each board as a panel."
    return _missing_file(panel.driver, path)


def _kind_fault(panel: PanelSettings, reach: int | None) -> Fault | None:
    motors, names = panel.placement.motors, panel.options.get("names")
    if panel.driver == kinds.GRBL and names and len(names) != len(panel.links):
        return "options", "names and link differ in length", "Give one name for each board."
    if panel.driver == kinds.FEETECH:
        ids = panel.options.get("ids") or range(1, min(motors, _MOST_SERVOS) + 1)
        if len(ids) != motors or len(set(ids)) != motors:
            problem = f"panel {panel.id} has {motors} motors, and {len(set(ids))} different ids"
            return "options", problem, f"Give each its own in ids. A bus has up to {_MOST_SERVOS}."
    if panel.driver == kinds.OPEN_SOURCE_RIS:
        if (panel.columns, panel.rows, motors) != (_RIS_SIDE, _RIS_SIDE, _RIS_SIDE**2):
            problem = "an OpenSourceRIS has 16×16 elements, each with its own switch"
            return "driver", problem, "Correct the panel's size, and remove any groups."
        if reach != 1:
            remedy = 'Give [element] kind = "table", the settings 0 and 1, and steps_per_unit = 1.'
            return "driver", "an OpenSourceRIS has two states", remedy
    return None


def _travel_fault(panel: PanelSettings, reach: int | None, steps_per_turn: float) -> Fault | None:
    if panel.travel_steps is None:
        return None
    low, high = panel.travel_steps
    if reach is None and (high - low < steps_per_turn / 2 or not low <= 0 <= high):
        need = f"half a turn of {steps_per_turn / 2:g} steps, with home in it"
    elif reach is not None and not low <= 0 <= reach <= high:
        need = f"the table's 0 to {reach}"
    else:
        return None
    remedy = "Widen it."
    if panel.driver == kinds.FEETECH:
        remedy = "Correct counts_per_step or zero_count in its options, or change the gear."
    return "travel_steps", f"the travel from {low} to {high} does not span {need}", remedy

"""A scenario that names its site, and takes from it what it does not say itself."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.errors import InputError
from controller.files.names import fold, quote
from controller.files.toml import key_error
from optimizer.model.schema import Grid, Source

if TYPE_CHECKING:
    from controller.site import Site

SITE_KEY = "site"
# Either key of a pair replaces both of the site's.
_ALTERNATIVES = (
    {"spacing_wavelengths", "spacing_mm"},
    {"row_spacing_wavelengths", "row_spacing_mm"},
)


def named_site(tables: dict[str, Any], path: Path) -> Site | None:
    """The site that the scenario at `path` names, if any."""
    if (name := tables.get(SITE_KEY)) is None:
        return None
    from controller.site import load_site  # It loads the drivers, which most designs do not need.

    if not isinstance(name, str | PathLike) or not name:
        shown = "a table" if isinstance(name, dict) else quote(name)
        remedy = 'Write site = "site.toml", counted from this file\'s folder.'
        raise key_error(path, (SITE_KEY,), f"{shown} is not the name of a file", remedy)
    file = path.parent / name
    try:
        return load_site(file)
    except InputError as error:
        if error.file != file or error.place:
            raise
        # The file as a whole is at fault, so its name may be.
        raise key_error(path, (SITE_KEY,), f"{file}: {error.problem}", error.remedy) from None


def merge_site(tables: dict[str, Any], path: Path) -> dict[str, Any]:
    """The tables of the scenario at `path`, with what its site says in place of the site's name.

    The scenario's own keys win, one by one. Without a site, the tables stay as they are.
    """
    merged = {key: value for key, value in tables.items() if key != SITE_KEY}
    if (site := named_site(tables, path)) is None:
        return merged
    in_metres = "floor" in tables or ("target" not in tables and site.pose is not None)
    said = {"frequency_ghz": site.frequency_ghz, "bandwidth_mhz": site.bandwidth_mhz}
    for key, value in (said | (_in_metres(site) if in_metres else _in_angles(site))).items():
        if key not in merged:
            merged |= {} if value is None else {key: value}
        elif isinstance(value, dict) and isinstance(merged[key], dict):
            merged[key] = _under(value, merged[key])
    return merged


def _under(theirs: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    given = set(map(fold, own))
    given = given.union(*(pair for pair in _ALTERNATIVES if pair & given))
    return {key: value for key, value in theirs.items() if key not in given} | own


def _in_angles(site: Site) -> dict[str, Any]:
    source = site.source.model_dump() | {"distance_m": site.source.point.distance_m}
    return {
        "surface": site.surface.model_dump(include=set(Grid.model_fields), exclude_none=True),
        "source": {key: value for key, value in source.items() if key in Source.model_fields},
    }


def _in_metres(site: Site) -> dict[str, Any]:
    from controller.site.places import plan_position_m

    source, element = site.source, site.element
    return {
        "surface": site.surface.model_dump(exclude_none=True)
        | {"element": element.kind, "handedness": element.handedness},
        "source": ({"position_m": plan_position_m(source, site.pose)} if site.pose else {})
        | {
            # A scenario's power is that at the antenna.
            "power_dbm": source.power_dbm - source.cable_loss_db,
            "gain_db": source.gain_db,
            "polarization": source.polarization,
        },
        "room": site.room and site.room.model_dump(mode="json", exclude_unset=True),
    }

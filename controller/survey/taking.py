"""Taking readings with the site's first probe, carried from point to point."""

from collections.abc import Callable, Sequence

from controller.station import Station
from controller.station.motors.fleet import PanelsError
from controller.station.operator import Operator, describe_point
from controller.survey.points import Place, Sample


async def measure_points(
    station: Station, places: Sequence[Place], operator: Operator, keep: Callable[[Sample], None]
) -> None:
    """Calls `keep` after each point, so that an interruption loses no walking."""
    assert operator.move_probe is not None
    probe = station.site.all_probes[0]
    # A dead meter should show before anyone carries the probe off.
    await station.read()
    for number, place in enumerate(places):
        where = " (x {:g} m, y {:g} m, height {:g} m)".format(*place.plan_m) if place.plan_m else ""
        where *= station.site.pose is None  # Or the prompt tells it.
        operator.tell(f"Point {number + 1} of {len(places)}: {place.name}{where}")
        await operator.move_probe(place.point)
        measurement = await station.measure(probe.moved_to(place.point))
        if measurement.panel_problems:
            raise PanelsError(measurement.panel_problems, "The survey ends here.")
        keep(Sample(place, measurement.power_dbm, measurement.below_floor))
        operator.progress((number + 1) / len(places), place.name)
    operator.tell(f"Put the probe back at {describe_point(probe.point, station.site.pose)}.")

"""The commissioning report: one self-contained HTML page."""

from pathlib import Path

from controller.commissioning.report import page
from controller.commissioning.report.findings import apart_deg
from controller.commissioning.report.result import Result
from controller.durations import describe_time
from controller.files.output import write_file
from controller.reports.page import render
from controller.site import Site
from controller.station.operator import describe_point


def write_report(path: Path, site: Site, result: Result | None, failure: str | None) -> None:
    """A run that failed before its fit has no `result`."""
    context = {"site": site, "result": result, "failure": failure}
    details = _details(site, result) if result else {}
    write_file(path, render("controller.commissioning.report", "report.html", **context, **details))


def _details(site: Site, result: Result) -> dict[str, object]:
    found = result.calibration
    source, spot = found.source_point(site), found.spots[-1]
    background = abs(found.background(spot.point)) / 10 ** (result.ideal_db / 20)
    return {
        "map_png": page.surface_map(result),
        "verification_png": page.verification(result),
        "panels_png": page.panel_errors(found.panels),
        "motor_time": describe_time(result.motor_s),
        "facts": [
            ("Probe", "; ".join(describe_point(each.point) for each in found.spots)),
            (
                "Source",
                f"azimuth {source.azimuth_deg:.2f}°, zenith {source.zenith_deg:.2f}°, which is "
                f"{apart_deg(source, site.source.point):.2f}° ± {found.source_sigma_deg:.2f}° "
                "from the site file",
            ),
            ("Link budget", f"the meter reads {spot.gain_db:+z.1f} dB against the site file"),
            ("Background", f"{background:.1%} of the focused field, stuck elements included"),
            ("Phases", f"known to {found.phase_sigma_deg:.1f}° rms, single elements' errors aside"),
        ],
    }

"""qsirs measure"""

from dataclasses import asdict

import typer

from controller.cli.common import JsonFlag, SiteArg, emit, on_site, warn
from controller.errors import EXIT_SHORT
from controller.wording import aligned


def measure(site_path: SiteArg, as_json: JsonFlag = False) -> None:
    """Read the realized gain, beside its prediction. Exits 3 if over 3 dB short, or only noise."""
    from controller.site import load_site
    from controller.station.tasks.applying import SHORT_DB, measure_gain, shortfall

    result = on_site(load_site(site_path), "measure", measure_gain)
    bound, predicted_db = "at most " * result.below_floor, result.predicted_db
    rows = [
        ("design", result.design or "none in force"),
        ("calibration", result.calibration or "none"),
        ("power", f"{bound}{result.power_dbm:.2f} dBm"),
        ("measured gain", f"{bound}{result.measured_db:.2f} dB"),
        ("predicted gain", "unknown" if predicted_db is None else f"{predicted_db:.2f} dB"),
    ]
    if predicted_db is not None and not result.below_floor:
        rows.append(("difference", f"{result.measured_db - predicted_db:+.2f} dB"))
    data = {key: value for key, value in asdict(result).items() if key != "panel_problems"}
    emit(as_json, data | {"loss_db": result.loss_db}, aligned(rows))
    if result.design and result.outside_beam:
        warn("The probe stands outside this beam, so the reading says little about it.")
    if not result.below_floor and (result.loss_db or 0) < -SHORT_DB:
        warn("The gain is well above its prediction. Check the link budget and the probe's place.")
    if problem := shortfall(result):
        warn(problem)
        raise typer.Exit(EXIT_SHORT)

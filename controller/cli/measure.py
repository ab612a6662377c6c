"""qsirs measure"""

from typing import TYPE_CHECKING

import typer

from controller.cli.common import JsonFlag, SiteArg, emit, on_site, warn
from controller.errors import EXIT_SHORT
from controller.wording import aligned

if TYPE_CHECKING:
    from controller.station.results import Measurement

_FIGURES = ("power_dbm", "measured_db", "below_floor", "predicted_db", "beam_db", "loss_db")
_HEADS = ("power", "measured gain", "predicted gain", "difference")


def measure(site_path: SiteArg, as_json: JsonFlag = False) -> None:
    """Read each probe's gain, beside its prediction. Exits 3 if over 3 dB short, or only noise."""
    from controller.site import load_site
    from controller.station.tasks.applying import SHORT_DB, measure_gain, shortfall

    site = load_site(site_path)
    result, names = on_site(site, "measure", measure_gain), [p.name for p in site.all_probes]
    data = {key: getattr(result, key) for key in (*_FIGURES, "design", "calibration", "probe")}
    emit(as_json, data | {"probes": [_entry(result, name) for name in names]}, _text(result, names))
    for error in result.probe_problems.values():
        warn(f"Left out the {error}")
    probes = result.probes.values()
    if result.design and all(each.outside_beam for each in probes):
        who = "Every probe that answered" if names[1:] else "The probe"
        warn(f"{who} stands outside this beam, so the reading says little about it.")
    if over := [p.probe for p in probes if not p.below_floor and (p.loss_db or 0) < -SHORT_DB]:
        where = f" at {', '.join(over)}" if names[1:] else ""
        remedy = "Check the link budget and the probe's place."
        warn(f"The gain is well above its prediction{where}. {remedy}")
    if problem := shortfall(result):
        warn(problem)
        raise typer.Exit(EXIT_SHORT)


def _entry(result: Measurement, name: str) -> dict[str, object]:
    seen, error = result.probes.get(name), result.probe_problems.get(name)
    figures = {key: getattr(seen, key, None) for key in (*_FIGURES, "outside_beam")}
    return {"name": name, **figures, "problem": error and error.detail}


def _text(result: Measurement, names: list[str]) -> str:
    facts = [
        ("design", result.design or "none in force"),
        ("calibration", result.calibration or "none"),
    ]
    if len(names) == 1:
        return aligned(facts + [row for row in zip(_HEADS, _cells(result), strict=True) if row[1]])
    rows = [("probe", *_HEADS, "")]
    for name in names:
        if seen := result.probes.get(name):
            outside = bool(result.design and seen.outside_beam)
            rows.append((name, *_cells(seen), "outside the beam" * outside))
        else:
            rows.append((name, "-", "-", "-", "-", "left out"))
    return f"{aligned(facts)}\n\n{aligned(rows)}"


def _cells(seen: Measurement) -> tuple[str, str, str, str]:
    bound, predicted, difference = "at most " * seen.below_floor, "unknown", ""
    if seen.predicted_db is not None:
        predicted = f"{seen.predicted_db:.2f} dB"
        difference = f"{seen.measured_db - seen.predicted_db:+.2f} dB" * (not seen.below_floor)
    power, gain = f"{bound}{seen.power_dbm:.2f} dBm", f"{bound}{seen.measured_db:.2f} dB"
    return power, gain, predicted, difference

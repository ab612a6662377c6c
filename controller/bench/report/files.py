"""A run's files: the page, the figures, the tables and the keys."""

from functools import partial

from controller.bench.report import plots
from controller.bench.report.result import Result, curve_rows
from controller.files import stored
from controller.files.output import format_json
from controller.files.table import format_table
from controller.files.toml import format_toml
from controller.reports.figures import for_print
from controller.reports.page import render

REPORT, RESULT, TRIM, CURVE = "report.html", "result.json", "trim.json", "curve.csv"


def result_files(result: Result) -> dict[str, str | bytes]:
    bench, figures = result.bench, {}
    files: dict[str, str | bytes] = {
        RESULT: format_json(stored.BENCH_RESULT.stamp(result.as_json()))
    }
    if found := result.elements:
        figures["map"] = for_print(partial(plots.panel_map, bench, found))
        figures["curve"] = for_print(partial(plots.element_curve, bench, found))
        for name, rows in (("trim.csv", result.motors()), (CURVE, curve_rows(found))):
            files[name] = format_table(list(rows[0]), (row.values() for row in rows))
        files |= {TRIM: found.trim.text()} if found.trim else {}
    if pattern := result.pattern:
        figures["pattern"] = for_print(partial(plots.pattern_cut, pattern))
        columns = {
            "azimuth_deg": pattern.azimuths_deg,
            "turntable_deg": pattern.table_deg,
            "power_dbm": pattern.power_dbm,
            "measured_db": pattern.measured_db,
            "predicted_db": pattern.predicted_db,
        }
        cells = [(each.round(3) + 0.0).tolist() for each in columns.values()]
        lines = zip(*cells, pattern.below_floor.astype(int).tolist(), strict=True)
        files["pattern.csv"] = format_table([*columns, "below_floor"], lines)
    keys = format_toml(result.keys)
    files |= {"keys.toml": keys} if result.keys else {}
    files |= {f"{name}.{kind}": x for name, kinds in figures.items() for kind, x in kinds.items()}
    pngs = {name: kinds["png"] for name, kinds in figures.items()}
    files[REPORT] = render("controller.bench.report", REPORT, result=result, pngs=pngs, keys=keys)
    return files

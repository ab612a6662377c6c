"""What `qsirs reproduce` writes: the figures, one page that holds them, and the numbers."""

from dataclasses import asdict
from pathlib import Path

from controller.files import stored
from controller.files.output import format_json, write_files
from controller.reports.page import render
from controller.reproduce import cases, plots
from controller.reproduce.claims import judge
from controller.reproduce.findings import Findings

PAGE, RECORD = "report.html", "results.json"
FIGURES = {
    "coverage": plots.plot_coverage,
    "beams": plots.plot_beams,
    "convergence": plots.plot_convergence,
    "table": plots.plot_table,
    "growth": plots.plot_growth,
    "quantization": plots.plot_quantization,
}


def results(findings: Findings, seed: int) -> dict[str, object]:
    return {
        "version": stored.REPRODUCTION.version,
        "mode": findings.mode,
        "seed": seed,
        "claims": judge(findings),
        "published": [
            {"method": method, "side": side, "gain_db": gain_db, "time_min": time_min}
            for method, table in cases.PUBLISHED.items()
            for side, (gain_db, time_min) in table.items()
        ],
        "designs": [
            {
                "name": run.name,
                **asdict(run),
                **asdict(outcome.design.score),
                "gap_met": outcome.design.score.gap_met,
                "cpu_s": outcome.cpu_s,
            }
            for run, outcome in findings.outcomes.items()
        ],
        "quantization": findings.quantized,
        "growth": findings.growth,
        "convergence": findings.convergence,
    }


def save_report(findings: Findings, seed: int, folder: Path) -> None:
    images = {name: draw(findings) for name, draw in FIGURES.items()}
    page = render(
        "controller.reproduce",
        "reproduce.html",
        findings=findings,
        mode=findings.mode,
        seed=seed,
        claims=judge(findings),
        images=images,
        cases=cases,
        beam_names=plots.BEAM_NAMES,
        heading=plots.title,
    )
    files: dict[str, str | bytes] = {f"{name}.png": image for name, image in images.items()}
    write_files(folder, files | {PAGE: page, RECORD: format_json(results(findings, seed))})


def describe(findings: Findings) -> str:
    """The table and the claims, for a terminal."""
    mode = findings.mode
    lines = [
        "Least gain on the samples (dB)",
        "  size   paper joint  paper AO   joint      AO  direct",
    ]
    for side in mode.table_sides:
        published = (cases.PUBLISHED[method].get(side, (None,))[0] for method in ("joint", "ao"))
        ours = (findings.table_gain_db(method, side) for method in ("joint", "ao", "direct"))
        cells = ("-" if value is None else f"{value:.2f}" for value in (*published, *ours))
        lines.append("  {:<7}{:>11}{:>10}{:>8}{:>8}{:>8}".format(f"{side}×{side}", *cells))
    lines.append("The paper's table seems to sit 3 dB below its own equations.")
    for claim in judge(findings):
        lines.append(f"\n{claim.claim}")
        for verdict in claim.verdicts:
            word = "held" if verdict.held else "did not hold"
            way = plots.title(verdict.form, verdict.method)
            lines.append(f"  {way:<28}{word:<14}{verdict.evidence}")
    return "\n".join(lines)

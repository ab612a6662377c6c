"""A run's result, for people and for programs."""

from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from controller.bench.report import findings
from controller.bench.report.findings import Finding, Keys
from controller.bench.results import Elements, Measured, Pattern
from controller.bench.setup import Bench
from controller.state.history import History
from controller.wording import aligned, command_line, describe_time

_BASES = {
    "phase": "from the phase",
    "zeros": "from the elements' zeros",
    "second view": "from a second view",
    "assumed": "assumed, not measured",
    "unknown": "or else the opposite",
}


@dataclass(frozen=True, eq=False)
class Result:
    """`written` are the files now in force, and `pending` what waits to be adopted.

    `failure` tells why a pattern is missing that should have followed the elements.
    """

    bench: Bench
    elements: Elements | None
    pattern: Pattern | None
    readings: int
    motor_s: float
    failure: str | None = None
    written: tuple[Path, ...] = ()
    pending: tuple[str, ...] = ()
    report: Path | None = None

    @cached_property
    def findings(self) -> list[Finding]:
        found = list(findings.of_elements(self.bench, self.elements)) if self.elements else []
        if self.pattern:
            found += findings.of_pattern(
                self.pattern, self.elements.link_db if self.elements else None
            )
        return found + ([Finding("pattern", (), False, self.failure)] if self.failure else [])

    @property
    def keys(self) -> Keys:
        return findings.keys(self.bench, self.elements) if self.elements else {}

    @property
    def reservations(self) -> list[str]:
        return list(findings.reservations(self.bench, self.elements, self.pattern))

    @property
    def limits(self) -> list[str]:
        return list(findings.limits(self.bench, self.elements, self.pattern))

    @property
    def passed(self) -> bool:
        return all(each.corrected for each in self.findings)

    @property
    def verdict(self) -> str:
        return "short" if not self.passed else "provisional" if self.reservations else "pass"

    @property
    def next_step(self) -> str | None:
        if not self.pending:
            return None
        site = self.bench.site
        panel = ["--panel", self.bench.panel.id] * (len(site.panels) > 1)
        adopt = command_line("characterize", site.path, *panel, "--adopt")
        return f"Not yet in force: {'; '.join(self.pending)}. To take it over, run {adopt}."

    def conclude(self, history: History) -> None:
        history.conclude("passed" if self.passed else "short", f"panel {self.bench.panel.id}")

    def motors(self) -> list[dict[str, Any]]:
        """`direction` and `zero_deg` are as the site's trim table would have them."""
        found, panel = self.elements, self.bench.panel
        if found is None:
            return []
        trims = found.trim.motors if found.trim else [None] * len(found.states)
        columns, rows = panel.placement.first_elements
        return [
            {
                "motor": n,
                "column": int(columns[n]),
                "row": int(rows[n]),
                "state": found.states[n],
                "direction": trim.direction * panel.direction if trim and trim.direction else None,
                "zero_deg": trim and trim.zero_deg,
                "phase_error_deg": round(float(found.errors_deg[n]), 2),
                "phase_sigma_deg": round(float(found.sigmas_deg[n]), 2),
                "amplitude_db": round(float(found.sizes_db[n]), 2),
            }
            for n, trim in enumerate(trims)
        ]

    def as_json(self) -> dict[str, Any]:
        pattern = self.pattern and {
            "pointing_error_deg": self.pattern.pointing_error_deg,
            "measured": asdict(self.pattern.measured),
            "predicted": asdict(self.pattern.predicted),
            "drift_db": self.pattern.drift_db,
        }
        return {
            "panel": self.bench.panel.id,
            "passed": self.passed,
            "verdict": self.verdict,
            "readings": self.readings,
            "motor_s": self.motor_s,
            "findings": self.findings,
            "reservations": self.reservations,
            "limits": self.limits,
            "element": self.elements and _element_json(self.elements),
            "motors": self.motors(),
            "pattern": pattern,
            "keys": self.keys,
            "written": self.written,
            "pending": self.pending,
            "report": self.report,
        }

    def facts(self) -> list[tuple[str, str]]:
        rows = list(_element_facts(self.elements)) if self.elements else []
        if pattern := self.pattern:
            rows.append(("Pointing error", _figure(pattern.pointing_error_deg, "°", "+z.2f")))
            for label, key, unit in (
                ("Peak gain", "peak_db", " dB"),
                ("Beamwidth", "beamwidth_deg", "°"),
                ("Sidelobe level", "sidelobe_db", " dB"),
            ):
                both = [
                    _figure(getattr(x, key), unit) for x in (pattern.measured, pattern.predicted)
                ]
                rows.append((label, "{}; predicted {}".format(*both)))
        return [
            *rows,
            ("Readings", f"{self.readings}, in {describe_time(self.motor_s)} of motor time"),
        ]

    def describe(self) -> str:
        lines = [f"Panel {self.bench.panel.id}: {self.verdict}.", aligned(self.facts())]
        lines += [f"{each.kind.capitalize()}: {each.text}" for each in self.findings]
        lines += [f"Provisional: {text}" for text in self.reservations]
        lines += [f"Written: {path}" for path in self.written]
        lines += filter(None, [self.next_step, f"Report: {self.report}"])
        return "\n".join(lines)


def _element_json(found: Elements) -> dict[str, Any]:
    return {
        "handedness": found.trim.handedness
        if found.trim and found.basis not in ("assumed", "unknown")
        else None,
        "sense_from": found.basis,
        "steps_per_turn": found.steps_per_turn,
        "backlash_steps": found.backlash_steps,
        "leak_db": found.leak_db,
        "static_db": found.static_db,
        "link_db": found.link_db,
        "error_deg": found.error_deg,
        "smooth_deg": found.smooth_deg,
        "misfit_percent": found.misfit_percent,
        "curve": curve_rows(found),
    }


def curve_rows(found: Elements) -> list[dict[str, float]]:
    """A loss that was assumed is left out."""
    columns = {
        "setting": found.curve.settings.round(9),
        "phase_deg": found.curve.phases_deg.round(2),
    }
    if found.centre != "even loss":
        columns["loss_db"] = found.curve.loss_db.round(3)
    rows = zip(*((values + 0.0).tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _element_facts(found: Elements) -> list[tuple[str, str]]:
    def measured(figure: Measured | None, digits: int, unit: str = "") -> str:
        if figure is None:
            return "not measured"
        return f"{figure.value:.{digits}f} ± {figure.sigma:.{digits}f}{unit}"

    curve, working = found.curve, int(np.isfinite(found.errors_deg).sum())
    loss = f"varies by {curve.loss_db.max():.2f} dB" if found.centre != "even loss" else None
    if loss and not found.trim:
        loss += ", if only the panel's reflection reaches the probe"
    phases = f"{working} of {len(found.states)} working, each known to {found.error_deg:.1f}° rms"
    rows = [("Motors", phases)]
    if found.trim:
        bend_deg = np.std(abs(curve.phases_deg) - 2 * curve.settings)
        rows += [
            ("Handedness", f"{found.trim.handedness}, {_BASES[found.basis]}"),
            ("Phase", f"twice the rotation, within {bend_deg:.1f}° rms"),
            ("Steps per turn", measured(found.steps_per_turn, 2)),
            ("Leak", measured(found.leak_db, 1, " dB")),
            ("Static field", f"{found.static_db:z.1f} dB against the focused beam"),
        ]
    else:
        rows += [("Phase", f"spans {np.ptp(curve.phases_deg):.0f}°; sign {_BASES[found.basis]}")]
    return [
        *rows,
        ("Loss", loss or "not measured"),
        ("Backlash", measured(found.backlash_steps, 1, " steps")),
        ("Link", f"{found.link_db:+z.1f} dB against its budget"),
    ]


def _figure(value: float | None, unit: str, form: str = "z.1f") -> str:
    return "not within the range" if value is None else f"{value:{form}}{unit}"

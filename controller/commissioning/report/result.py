"""What a run hands back."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from controller.calibration import Calibration
from controller.commissioning.report.findings import Finding
from controller.state.history import History
from controller.wording import describe_time


@dataclass(frozen=True)
class Check:
    predicted_db: float
    measured_db: float

    @property
    def error_db(self) -> float:
        return self.measured_db - self.predicted_db


@dataclass(frozen=True)
class Verification:
    """`before_db` and `after` are the beam focused on the probe, without and with the new fit."""

    before_db: float
    after: Check
    others: tuple[Check, ...]

    @property
    def misfit_db(self) -> float:
        """The rms error. The worst of the others is forgiven: someone may have walked past."""
        errors_db = sorted(abs(check.error_db) for check in self.others)[:-1]
        return float(np.sqrt(np.mean(np.square([self.after.error_db, *errors_db]))))


@dataclass(frozen=True)
class Result:
    """`motor_s` is the time that real motors need for the readings, homing aside.

    `ideal_db` is the focused beam of a flawless surface, by the link budget as measured.
    `unsettled` are the exchanges that the readings neither show nor rule out, the likeliest first.
    `question` names them for people, with what would settle them.
    """

    calibration: Calibration
    verification: Verification
    ideal_db: float
    readings: int
    motor_s: float
    stuck: dict[str, tuple[int, ...]]
    findings: tuple[Finding, ...]
    limits: tuple[str, ...]
    unsettled: tuple[tuple[str, ...], ...]
    question: str | None
    report: Path | None = None

    @property
    def before_db(self) -> float:
        """Measured, focused on the probe: by the site file, or by what a refresh started from."""
        return self.verification.before_db

    @property
    def after_db(self) -> float:
        return self.verification.after.measured_db

    @property
    def passed(self) -> bool:
        """False when the calibration is stored, but something is left that needs a person."""
        return all(finding.corrected for finding in self.findings)

    @property
    def verdict(self) -> Literal["pass", "provisional", "short"]:
        """A provisional pass holds only if no unsettled pair of panels is exchanged."""
        return "short" if not self.passed else "provisional" if self.unsettled else "pass"

    def conclude(self, history: History) -> None:
        """Give the run under way this outcome."""
        detail = f"calibration {self.calibration.version}"
        detail += ", provisional" * (self.verdict == "provisional")
        history.conclude("passed" if self.passed else "short", detail)

    @property
    def stuck_motors(self) -> int:
        return sum(map(len, self.stuck.values()))

    def as_json(self) -> dict[str, object]:
        return {
            "passed": self.passed,
            "verdict": self.verdict,
            "version": self.calibration.version,
            "before_db": self.before_db,
            "after_db": self.after_db,
            "misfit_db": self.verification.misfit_db,
            **{name: value for name, value in vars(self).items() if name != "verification"},
            "calibration": self.calibration.model_dump(mode="json", exclude={"basis"}),
        }

    def describe(self) -> str:
        found = self.calibration
        verdict = "PROVISIONAL PASS" if self.verdict == "provisional" else self.verdict.upper()
        lines = [
            f"{verdict}: calibration {found.version} is in force, from {self.readings} readings "
            f"({describe_time(self.motor_s)} of motor time).",
            f"Beam focused on the probe: {self.before_db:.1f} dB before, {self.after_db:.1f} dB "
            f"after, {self.ideal_db:.1f} dB if flawless.",
            f"Fresh readings agree with the fit within {self.verification.misfit_db:.2f} dB rms; "
            f"the phases are known to {found.phase_sigma_deg:.1f}° rms.",
            f"The source is at azimuth {found.source.azimuth_deg:.1f}°, zenith "
            f"{found.source.zenith_deg:.1f}°, and the meter reads {found.gain_db:+z.1f} dB "
            "against the link budget.",
            f"Stuck motors: {self.stuck_motors}.",
            *(f"{'Corrected' if f.corrected else 'Needs you'}: {f.text}" for f in self.findings),
            *([f"Unsettled: {self.question}"] if self.question else []),
            *(f"Note: {limit}" for limit in self.limits),
            *([f"Report: {self.report}"] if self.report else []),
            "The surface is focused on the probe. Run `qsirs apply` to bring a design into force.",
        ]
        return "\n".join(lines)

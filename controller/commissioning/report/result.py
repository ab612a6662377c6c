"""What a run hands back."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from controller.calibration import Calibration
from controller.commissioning.fitting.accuracy import HeldOut, misfit_db
from controller.commissioning.fitting.estimate import Estimate
from controller.commissioning.report.findings import Finding
from controller.site.schema import Probe
from controller.state.history import History
from controller.wording import describe_time

_BULKY: dict[str, Any] = dict.fromkeys(("basis", "waves", "alternatives", "tables"), True)
_BULKY["spots"] = {"__all__": {"waves"}}


@dataclass(frozen=True)
class Check:
    predicted_db: float
    measured_db: float
    sigmas: float
    """The error, in units of the one that the fit expected of this reading."""

    @property
    def error_db(self) -> float:
        return self.measured_db - self.predicted_db


@dataclass(frozen=True)
class Verification:
    """`before_db` and `after` are the beam focused on the probe, without and with the new fit."""

    before_db: float
    after: Check
    others: tuple[Check, ...]
    probe: Probe
    """The one that was focused on."""
    allowed_db: float
    """How far noise may leave the focused beam under its prediction."""

    @property
    def misfit_db(self) -> float:
        return _forgiving(self.after.error_db, [check.error_db for check in self.others])

    @property
    def sigmas(self) -> float:
        return _forgiving(self.after.sigmas, [check.sigmas for check in self.others])


@dataclass(frozen=True)
class ProbeFit:
    """One probe at one position. `held_out_db` is its misfit under a fit of the others alone."""

    name: str
    gain_db: float
    off_deg: float
    misfit_db: float
    held_out_db: float | None

    @classmethod
    def of(cls, estimate: Estimate, spot: int, held_out: HeldOut | None) -> Self:
        probe, predicted = estimate.scene.spots[spot], estimate.solution.predicted[spot]
        return cls(
            probe.name,
            estimate.gains_db[spot],
            estimate.draft.point(spot).apart_deg(probe.point),
            misfit_db(predicted.amplitudes, estimate.evidence.measured[spot]),
            held_out.misfits_db.get(spot) if held_out else None,
        )


@dataclass(frozen=True)
class Result:
    """`motor_s` is the time that real motors need for the readings, homing aside.

    `ideal_db` is the focused beam of a flawless surface, with the probe's gain as measured.
    `unsettled` are the exchanges that the readings neither show nor rule out, the likeliest first.
    `question` names them for people, with what would settle them.
    `reservations` are the other reasons for a provisional pass.
    `left_out` has the probes that failed, each with its reason.
    """

    calibration: Calibration
    verification: Verification
    ideal_db: float
    readings: int
    motor_s: float
    stuck: dict[str, tuple[int, ...]]
    probes: tuple[ProbeFit, ...]
    left_out: dict[str, str]
    findings: tuple[Finding, ...] = ()
    limits: tuple[str, ...] = ()
    unsettled: tuple[tuple[str, ...], ...] = ()
    question: str | None = None
    reservations: tuple[str, ...] = ()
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
        """A provisional pass rests on something that these probes could not check."""
        unchecked = self.unsettled or self.reservations
        return "short" if not self.passed else "provisional" if unchecked else "pass"

    @property
    def focus(self) -> str:
        alone = len({probe.name for probe in self.probes}) == 1
        return "the probe" if alone else self.verification.probe.name

    @property
    def coverage_loss_db(self) -> float:
        """How far a design's coverage should lie under that of a flawless, fully known surface."""
        return self.calibration.fit_loss_db + self.calibration.element_loss_db

    @property
    def coverage(self) -> str:
        found = self.calibration
        return (
            f"Expect coverage {self.coverage_loss_db:.1f} dB under that of a flawless surface, "
            f"a link {found.link_db:+z.1f} ± {found.link_sigma_db:.1f} dB against its budget, and "
            f"beams that point within {found.pointing_sigma_deg:.2f}° rms."
        )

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
            "coverage_loss_db": self.coverage_loss_db,
            **{name: value for name, value in vars(self).items() if name != "verification"},
            "calibration": self.calibration.model_dump(mode="json", exclude=_BULKY),
        }

    def describe(self) -> str:
        found = self.calibration
        verdict = "PROVISIONAL PASS" if self.verdict == "provisional" else self.verdict.upper()
        lines = [
            f"{verdict}: calibration {found.version} is in force, from {self.readings} readings "
            f"({describe_time(self.motor_s)} of motor time).",
            f"Beam focused on {self.focus}: {self.before_db:.1f} dB before, {self.after_db:.1f} dB "
            f"after, {self.ideal_db:.1f} dB if flawless.",
            f"Fresh readings agree with the fit within {self.verification.misfit_db:.2f} dB rms; "
            f"the phases are known to {found.phase_sigma_deg:.1f}° rms.",
            *([] if found.refreshed_from else [self.coverage]),
            f"The source is at azimuth {found.source.azimuth_deg:.1f}°, zenith "
            f"{found.source.zenith_deg:.1f}°, and the readings lie {found.gain_db:+z.1f} dB "
            "against the link budget.",
            f"Stuck motors: {self.stuck_motors}.",
            *(f"{'Corrected' if f.corrected else 'Needs you'}: {f.text}" for f in self.findings),
            *([f"Unsettled: {self.question}"] if self.question else []),
            *(f"Provisional: {each}" for each in self.reservations),
            *(f"Left out: probe {name}: {why}" for name, why in self.left_out.items()),
            *(f"Note: {limit}" for limit in self.limits),
            *([f"Report: {self.report}"] if self.report else []),
            f"The surface is focused on {self.focus}. "
            "Run `qsirs apply` to bring a design into force.",
        ]
        return "\n".join(lines)


def _forgiving(focused: float, others: list[float]) -> float:
    """The rms. The worst sixth of the others is forgiven: someone may have walked past."""
    kept = sorted(map(abs, others))[: -max(len(others) // 6, 1)]
    return float(np.sqrt(np.mean(np.square([focused, *kept]))))

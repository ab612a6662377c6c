"""What the floor truly gets in the demo's room, beside what was claimed for it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.designs import Design
from controller.designs.summary import describe
from controller.files import stored
from controller.files.output import format_json
from controller.simulated.demo.loop import Commissioned
from controller.simulated.demo.record import COMMISSIONING, PICTURE, publish
from controller.station.results import Applied
from optimizer.model.arrays import Floats, Indices
from optimizer.problems.floor.scenario import FloorScenario

AGREEMENT_DB = 1.5


@dataclass(frozen=True, eq=False)
class Coverage:
    """One apply, and the simulator's truth about it."""

    applied: Applied
    levels_dbm: Floats
    p5_dbm: float

    def describe(self) -> str:
        return f"{self.p5_dbm:.1f} dBm; apply claimed {self.applied.score.p5_dbm:.1f} dBm"


@dataclass(frozen=True, eq=False)
class Covered:
    design: Design
    scenario: FloorScenario
    places_m: Floats
    areas: Indices
    probes_m: Floats
    before: Coverage
    after: Coverage
    commissioned: Commissioned
    panels: int
    motor_s: float

    @property
    def agrees(self) -> bool:
        claimed_dbm = self.after.applied.score.p5_dbm
        return claimed_dbm is not None and abs(claimed_dbm - self.after.p5_dbm) <= AGREEMENT_DB

    def record(self, **options: object) -> dict[str, Any]:
        """The content of run.json."""
        return {
            "version": stored.DEMO_RUN.version,
            "scenario": self.design.name,
            **options,
            "imperfect": True,
            "room": True,
            "simulated": True,
            "design_p5_dbm": self.design.score.p5_dbm,
            "uncalibrated_p5_dbm": self.before.p5_dbm,
            "uncalibrated_claimed_p5_dbm": self.before.applied.score.p5_dbm,
            "realized_p5_dbm": self.after.p5_dbm,
            "claimed_p5_dbm": self.after.applied.score.p5_dbm,
            "agrees": self.agrees,
            "panels": self.panels,
            "probes": len(self.probes_m),
            "verdict": self.commissioned.verdict,
            "readings": self.commissioned.readings,
            "stuck_motors": self.after.applied.stuck_motors,
            "motor_s": self.motor_s,
        }

    def summary(self) -> str:
        stuck = self.after.applied.stuck_motors
        rows = {
            "uncalibrated": self.before.describe(),
            "commissioning": f"{self.commissioned.verdict}, {self.commissioned.readings} readings, "
            f"{stuck} stuck motors",
            "realized": self.after.describe(),
            "real motor time": f"{self.motor_s / 60:.1f} min",
        }
        verdict = "agree within" if self.agrees else "differ by more than"
        return "\n".join(
            [
                describe(self.design),
                f"Simulated room with {len(self.probes_m)} probes; 95% of the floor truly gets",
                *(f"  {label:<17}{value}" for label, value in rows.items()),
                f"The claim and the truth {verdict} {AGREEMENT_DB:g} dB.",
            ]
        )

    def save(self, run: dict[str, Any], folder: Path, *, report: bool) -> None:
        files: dict[str, str | bytes] = {"run.json": format_json(run)}
        if report:
            files[PICTURE] = self._picture()
        if self.commissioned.report_html:
            files[COMMISSIONING] = self.commissioned.report_html
        publish(self.design, files, folder, report=report)

    def _picture(self) -> bytes:
        from controller.reports.coverage import plot_levels

        maps = {
            f"{title} (simulated)\n95% get {each.describe()}": each.levels_dbm
            for title, each in (("As mounted", self.before), ("Commissioned", self.after))
        }
        return plot_levels(self.scenario, self.places_m, self.areas, maps, self.probes_m)

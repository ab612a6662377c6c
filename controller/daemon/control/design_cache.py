"""Designs, computed ahead: cached by scenario, and their fits by calibration and faults."""

import asyncio
import shutil
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from controller.calibration import Calibration
from controller.daemon.config.loading import Beam, Config
from controller.daemon.control.worker import Worker
from controller.daemon.logs import log
from controller.designs import AnyScenario, Design, load_design, make_design, save_design
from controller.errors import InputError
from controller.site import Site
from controller.station.fitting import Faults, Fit, fit_design


class DesignCache:
    """Keeps its own copy of each design, so an override or a last good beam outlives its file."""

    def __init__(self, state_dir: Path, worker: Worker) -> None:
        self._folder, self._worker = state_dir / "designs", worker
        self._designs: dict[str, Design] = {}
        self._fits: dict[str, tuple[object, Fit]] = {}
        self._turn = asyncio.Lock()

    async def design(self, site: Site, beam: Beam, source: AnyScenario | Design | None) -> Design:
        """`source` may be None for a beam that the design cache has been given before."""
        if beam.key not in self._designs:
            async with self._turn:
                if beam.key not in self._designs:
                    self._designs[beam.key] = await self._fetch(site, beam, source)
        return replace(self._designs[beam.key], name=beam.name)

    async def fit(
        self,
        config: Config,
        beam: Beam,
        design: Design,
        calibration: Calibration | None,
        faults: Faults,
    ) -> Fit:
        """Only the latest fit of each design is held here. `fit_design` keeps more on disk."""
        basis = fit_basis(config, calibration.version if calibration else None, faults)
        if (held := self._fits.get(beam.key)) is None or held[0] != basis:
            fit = await self._worker.call(fit_design, config.site, design, calibration, faults)
            held = self._fits[beam.key] = basis, fit
        return held[1]

    def folder(self, beam: Beam) -> Path:
        return self._folder / beam.key

    def put_back(self) -> None:
        """Write again those whose copies have been deleted."""
        for key, design in self._designs.items():
            if not (self._folder / key).exists():
                save_design(design, self._folder / key)

    def keep_only(self, beams: Collection[Beam]) -> None:
        keys = {beam.key for beam in beams}
        self._designs = {key: each for key, each in self._designs.items() if key in keys}
        self._fits = {key: each for key, each in self._fits.items() if key in keys}
        for folder in self._folder.glob("*"):
            if folder.name not in keys and not self._turn.locked():
                shutil.rmtree(folder, ignore_errors=True)

    async def _fetch(self, site: Site, beam: Beam, source: AnyScenario | Design | None) -> Design:
        folder = self.folder(beam)
        if source is None:
            return await asyncio.to_thread(load_design, folder)
        with suppress(InputError):  # Absent or damaged, so make it again.
            return await asyncio.to_thread(load_design, folder)
        if not isinstance(source, Design):
            source = await self._worker.call(
                make_design, source, beam.name, levels=site.mechanics.levels, groups=site.groups
            )
            score = source.score
            log("designed", design=beam.name, gain_db=score.gain_db, gap_met=score.gap_met)
        await asyncio.to_thread(save_design, source, folder)
        return source


def fit_basis(config: Config, calibration: int | None, faults: Faults) -> object:
    """Equal for as long as a design's fit holds."""
    dead = {name: None if at is None else at.tobytes() for name, at in faults.dead.items()}
    return config.geometry, calibration, faults.stuck, dead

"""What the daemon must still know after a restart. Times are seconds since the epoch."""

import logging
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, Field, PrivateAttr

from controller.daemon.config.loading import Beam
from controller.daemon.logs import log
from controller.errors import InputError
from controller.files import stored
from controller.files.output import write_file
from controller.files.toml import validate
from drivers.config import Section

Trouble = Literal["shortfall", "drift"]


class Wanted(Section):
    """The beam that should be in force, why, and for how long."""

    beam: Beam
    reason: Literal["schedule", "override", "fallback", "kept"]
    until: float | None


class Placed(Section):
    """The daemon's latest finished move. `time` is that of the station's record of it."""

    beam: Beam
    time: float
    calibration: int | None
    geometry: str
    without: tuple[str, ...]
    gain_db: float
    gap_db: float | None
    gap_met: bool
    p5_dbm: float | None = None
    target_met: bool = True


class Alert(Section):
    since: float
    message: str


class Level(BaseModel):
    """Measured less predicted gain while all is well: the link's part, and each beam's own."""

    link_db: float = 0.0
    own_db: dict[str, float] = Field(default_factory=dict)
    move: float = 0.0
    """The `time` of the latest move that read as usual."""
    time: float = 0.0
    sound_db: float | None = None
    """The sum of both parts before the whole link changed, for as long as it stays changed."""


class Usual(BaseModel):
    """What each probe usually reads, by its name."""

    basis: str = ""
    probes: dict[str, Level] = Field(default_factory=dict)


class Memory(BaseModel):
    version: int = stored.DAEMON_MEMORY.version
    override: Wanted | None = None
    fallback: Wanted | None = None
    kept: Beam | None = None
    """On a site without a schedule, the design last applied with no expiry."""
    aim: Beam | None = None
    """The beam of the latest switch, finished or not. Finishing it is no second switch."""
    aimed_at: float = 0.0
    placed: Placed | None = None
    last_good: Beam | None = None
    rung: Literal["none", "rehome", "refresh"] = "none"
    """The latest repair tried since the beam was last good."""
    trouble: Trouble = "shortfall"
    """What that repair was for."""
    usual: Usual = Field(default_factory=Usual)
    drifted: Beam | None = None
    """The beam whose changed reading the repairs did not bring back."""
    silence: Literal["untested", "link", "null"] = "untested"
    """Why the meter sees only noise: no signal on the link, or a null of the beam on the probe."""
    failing: list[Beam] = Field(default_factory=list)
    """The beams seen short since repairs were given up."""
    alerts: dict[str, Alert] = Field(default_factory=dict)
    tidied_at: float = 0.0
    day: str = ""
    moves: dict[str, int] = Field(default_factory=dict)

    _path: Path = PrivateAttr()
    _saved: str = PrivateAttr("")

    @classmethod
    def load(cls, state_dir: Path) -> Self:
        """A damaged file is set aside, since the schedule alone is enough to run on."""
        path = state_dir / "daemon-memory.json"
        try:
            memory = cls()
            if path.exists():
                memory = validate(cls, stored.DAEMON_MEMORY.read(path), path)
        except InputError as error:
            if error.place == "version":
                raise
            log("memory_lost", logging.WARNING, message=str(error))
            path.replace(path.with_suffix(".damaged"))
        memory._path, memory._saved = path, memory.model_dump_json(indent=1)
        return memory

    def save(self, *, always: bool = False) -> None:
        if (text := self.model_dump_json(indent=1)) != self._saved or always:
            write_file(self._path, text + "\n")
            self._saved = text

    @property
    def repairing(self) -> Trouble | None:
        return None if self.rung == "none" else self.trouble

    @property
    def beams(self) -> list[Beam]:
        held = (self.override, self.fallback, self.placed)
        others = (self.kept, self.aim, self.last_good)
        return [each.beam for each in held if each] + [beam for beam in others if beam]

"""The conformance suite passes the reference firmware, and fails firmware with one flaw."""

import pytest

from drivers.errors import HardwareError
from drivers.firmware import core, frames
from drivers.panels import Motion
from simulators.panels import Mechanics
from tests.drivers.panels.bench import MOTION, bench, run, simulated
from tests.mosquitto import Mosquitto


def failed(findings):
    return [finding.name for finding in findings if not finding.passed]


@pytest.mark.parametrize("homed", [False, True])
@run
async def test_without_a_motion_nothing_moves(homed):
    async with bench(homed=homed) as rig:
        steps = rig.sim.steps_made
        findings = await rig.panel.check_conformance()
        assert len(findings) == 11 and not failed(findings)
        assert rig.sim.steps_made == steps


@run
async def test_the_reference_firmware_conforms_on_mqtt_and_ends_at_home(tmp_path):
    with Mosquitto(tmp_path) as broker:
        async with bench("mqtt", broker.settings, homed=False) as rig:
            findings = await rig.panel.check_conformance(MOTION)
            assert len(findings) == 18 and not failed(findings)
            assert rig.sim.true_steps() == [0] * 6


@run
async def test_a_bounded_panel_with_a_faulty_motor_conforms():
    sim = simulated(mechanics=Mechanics(travel_steps=(0, 90)))
    sim.stick(2)
    sim.clock.speed = 50
    async with bench(sim=sim, homed=False) as rig:
        findings = await rig.panel.check_conformance(Motion(100, 2, travel_steps=(0, 90)))
        assert not failed(findings)
        assert "1 faulty motors" in [finding.detail for finding in findings]


@run
async def test_a_moving_panel_is_left_alone():
    async with bench() as rig:
        await rig.freeze_in_move()
        with pytest.raises(HardwareError, match="is moving"):
            await rig.panel.check_conformance(MOTION)
        assert rig.sim.moving


def overriding(method, **fields):
    """The core's method, but blind to what the request says in these fields."""
    original = getattr(core.Core, method)
    return method, lambda self, given, *rest: original(
        self, given | {key: value(self) for key, value in fields.items()}, *rest
    )


def forgetful(self, _started_by, original=core.Core._next_ticket):
    original(self, None)


def timeless(self, fields, original=core.Core._start):
    original(self, fields | {"by": "999"})
    self._started_by = fields


def short_boot(self, panel_id, boot, *rest, original=core.Core.__init__):
    original(self, panel_id, boot[:4], *rest)


def off_by_one(self, fields, original=core.Core._commit):
    self.mover.move, move = (lambda to, *rest: move([to[0] + 1, *to[1:]], *rest)), self.mover.move
    try:
        return original(self, fields)
    finally:
        self.mover.move = move


FLAWS = {
    "describes itself": ("__init__", short_boot),
    "voids the ticket": ("_stop", lambda self, fields: {}),
    "another boot": overriding("_admit", boot=lambda self: self.boot),
    "A stop voids": overriding("_admit", ticket=lambda self: str(self._ticket)),
    "is late": ("_start", timeless),
    "other targets": overriding("_commit", sum=lambda self: frames.digest(self._staged)),
    "repeated home": ("_next_ticket", forgetful),
    "moves to its targets": ("_commit", off_by_one),
}


@pytest.mark.parametrize("rule", FLAWS)
@run
async def test_a_flaw_fails_its_rule(rule, monkeypatch):
    monkeypatch.setattr(core.Core, *FLAWS[rule])
    async with bench(homed=False) as rig:
        names = failed(await rig.panel.check_conformance(MOTION))
        assert len(names) == 1 and rule in names[0]


@run
async def test_firmware_that_skips_the_checksum_is_not_moved(monkeypatch):
    def careless(mark, line):
        return frames.decode(mark, frames.seal(line[line.rfind(mark) :].rstrip()[:-10]))

    monkeypatch.setattr(core, "decode", careless)
    async with bench(homed=False) as rig:
        held, handle = [], rig.sim.handle

        def slow(line):
            """Each reply comes only with the next request, however long the controller waits."""
            held.append(handle(line))
            return held.pop(0) if len(held) > 1 else b""

        rig.sim.handle = slow
        rig.panel.session.exchange.link.transit_s = lambda size: 0
        assert "checksum" in failed(await rig.panel.check_conformance(MOTION))[0]
        assert rig.sim.steps_made == 0

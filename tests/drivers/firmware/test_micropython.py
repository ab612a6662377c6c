"""The firmware as it is flashed, under the real MicroPython, behind a pty."""

import contextlib
import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np

from controller import api
from controller.simulated import write_site
from drivers import firmware
from tests.drivers.panels.bench import needs_pty
from tests.mosquitto import program

TURN, MOTORS = 64, 12


@contextlib.contextmanager
def flashed(folder, source):
    import tty

    shutil.copytree(source, folder / "firmware", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(Path(__file__).with_name("on_micropython") / "machine.py", folder / "wiring.py")
    config = {"id": "P1", "motors": MOTORS, "max_moving": 6, "max_speed_steps_per_s": 500}
    (folder / "panel.json").write_text(json.dumps(config), encoding="utf-8")
    (folder / "rotors.json").write_text(json.dumps(list(range(3, 63, 5))), encoding="utf-8")
    main = (
        "import sys, wiring; sys.modules['machine'] = wiring; import firmware.board as b; b.run()"
    )
    near, far = os.openpty()
    tty.setraw(far)
    board = subprocess.Popen(
        [program("micropython"), "-c", main], cwd=folder, stdin=near, stdout=near
    )
    try:
        yield os.ttyname(far)
        assert board.poll() is None
    finally:
        board.kill()
        board.wait()
        os.close(near)
        os.close(far)


def conforms_homes_and_moves(folder, source):
    def rotors():
        return np.array(json.loads((folder / "rotors.json").read_text(encoding="utf-8"))) % TURN

    with flashed(folder, source) as link:
        site = write_site(
            folder,
            shape=(4, 3),
            panels=[{"id": "P1", "column": 0, "row": 0, "columns": 4, "rows": 3, "link": link}],
            element={"steps_per_turn": TURN},
            motors={"takeup_steps": 2, "settle_s": 0.01},
        )
        found = api.check(site, conformance=True, move=True)
        assert found["passed"] and len(found["checks"]) > 10, found
        assert api.home(site).stuck == ()
        assert not rotors().any()
        targets = api.apply(site, np.arange(12).reshape(4, 3) * 30).move.targets["P1"]
        assert len(set(targets)) == MOTORS
        assert (rotors() == targets % TURN).all()


@needs_pty
def test_it_conforms_homes_and_moves(tmp_path):
    conforms_homes_and_moves(tmp_path, Path(firmware.__file__).parent)

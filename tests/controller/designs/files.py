"""Scenario files just large enough to hold a gap."""

from tests.input.samples import FLOOR, SCENARIO, write


def changed(text, changes):
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    return text


_SIZE = {"columns = 4": "columns = 8", "rows = 4": "rows = 6"}
ANGLES = changed(
    SCENARIO + "[sidelobes]\ngap_db = 4\nguard_deg = 20\n",
    _SIZE | {'name = "Test"': "", "[-15, 15]": "[-5, 15]", "[110, 140]": "[115, 135]"},
)
METRES = changed(FLOOR + "[[keep_out]]\npolygon_m = [[3, -7], [6, -7], [6, -5], [3, -5]]\n", _SIZE)


def write_scenario(folder, text=ANGLES, changes=None):
    return write(folder / "small.toml", changed(text, changes or {}))

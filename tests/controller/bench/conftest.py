import pytest

from controller.bench.report import files
from tests.benchmarks.bench import write_bench


def after(rig, readings, action):
    """Does it once, when the meter has been read so often."""
    sensor = rig.meter.instrument.sensor
    field = sensor.s21

    def watched():
        if sensor.readings >= readings:
            sensor.s21 = field
            action()
        return field()

    sensor.s21 = watched


@pytest.fixture
def bench(tmp_path, qsirs_rig):
    """`bench(side, flaws, **tables)` serves one panel at close range, read by a VNA."""

    def start(side=4, flaws=None, **tables):
        simulator = {"meter": "vna", "noise_db": 0.1} | (flaws or {})
        return qsirs_rig(write_bench(tmp_path, side, simulator=simulator, **tables))

    return start


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes longer than measuring a small panel."""
    monkeypatch.setattr(files, "for_print", lambda draw: {"png": b""})

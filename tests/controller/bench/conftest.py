import pytest

from controller.bench.report import files
from tests.benchmarks.bench import write_bench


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

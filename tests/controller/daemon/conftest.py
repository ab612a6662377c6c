import pytest

from tests.controller.daemon.bench import Bench, write_daemon_site
from tests.controller.daemon.live import Served, day_now, settled


@pytest.fixture
def make_bench(tmp_path, qsirs_rig):
    """A daemon that has not been started, at noon on a Tuesday. Keywords are the site's tables."""
    benches = []

    def make(**tables):
        benches.append(Bench(qsirs_rig(write_daemon_site(tmp_path, **tables))))
        return benches[-1]

    yield make
    for bench in benches:
        bench.close()


@pytest.fixture
def bench(make_bench):
    return make_bench().start()


@pytest.fixture
def make_served(tmp_path, qsirs_rig):
    """A daemon on the real clock that serves HTTP, at the day beam. Keywords are the site's."""
    started = []

    def make(daemon=(), before=lambda rig: None, **tables):
        (folder := tmp_path / "s1").mkdir()
        settings = {"poll_every_s": 0.2} | dict(daemon)
        rig = qsirs_rig(write_daemon_site(folder, schedule=day_now(), daemon=settings, **tables))
        before(rig)
        started.append(Served(rig).start())
        settled(rig.site)
        return started[-1]

    yield make
    for served in started:
        served.end()


@pytest.fixture
def served(make_served):
    return make_served()

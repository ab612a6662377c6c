import pytest

from tests.controller.daemon.bench import Bench, write_daemon_site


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

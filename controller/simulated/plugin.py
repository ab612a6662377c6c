"""The pytest fixture `qsirs_rig`, which is there wherever qsirs is installed."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from controller.simulated import SimulatedSite


@pytest.fixture
def qsirs_rig(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Callable[..., SimulatedSite]]:
    """Start simulated rigs, which end with the test.

    `qsirs_rig(**options)` writes a new site with `controller.simulated.write_site` and serves it.
    `qsirs_rig(path)` serves a site file of your own. Either way `rig.site.path` is the file.
    """
    from controller.simulated import simulate, write_site

    with contextlib.ExitStack() as rigs:

        def start(site: Path | str | None = None, /, **options: Any) -> SimulatedSite:
            if site is not None and options:
                raise TypeError("give a site file, or options for a new one, but not both")
            site = site or write_site(tmp_path_factory.mktemp("site"), **options)
            return rigs.enter_context(simulate(site))

        yield start

import asyncio
import os
import time

import pytest

from controller.daemon.control import worker as module
from controller.daemon.control.worker import Worker
from controller.daemon.summary import parse_duration_s
from controller.errors import InputError, RunError


def test_the_child_reports_failures_and_is_replaced_when_it_dies_or_hangs(monkeypatch):
    async def work(worker):
        first = await worker.call(os.getpid)
        await worker.call(print, "this must not reach the pipe", flush=True)
        with pytest.raises(InputError, match="no duration"):
            await worker.call(parse_duration_s, "soon")
        with pytest.raises(RunError, match="ValueError"):
            await worker.call(int, "x")
        assert await worker.call(os.getpid) == first != os.getpid()
        with pytest.raises(RunError, match="died"):
            await worker.call(os._exit, 1)
        assert await worker.call(os.getpid) != first
        monkeypatch.setattr(module, "LONGEST_JOB_S", 0.01)
        with pytest.raises(RunError, match="hangs"):
            await worker.call(time.sleep, 1000)
        monkeypatch.setattr(module.sys, "executable", os.devnull)
        with pytest.raises(RunError, match="cannot start"):
            await worker.call(os.getpid)

    asyncio.run(work(Worker()))

import asyncio
import os

import pytest

from controller.daemon.summary import parse_duration_s
from controller.daemon.worker import Worker
from controller.errors import InputError, RunError


def test_the_child_reports_failures_and_is_replaced_when_it_dies():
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
        worker.close()

    asyncio.run(work(Worker()))

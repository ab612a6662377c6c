"""Many meters at once: a thread for each, so that one that hangs keeps no other waiting."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

from controller.site.schema import LONE_PROBE
from drivers.errors import HardwareError
from drivers.meters import Receiver


class MeterThreads:
    """asyncio's own pool has as few as five threads, and the designs' work shares them."""

    def __init__(self) -> None:
        self._threads: defaultdict[str, ThreadPoolExecutor] = defaultdict(
            lambda: ThreadPoolExecutor(1, "meter")
        )

    async def each[T](
        self, meters: Mapping[str, Receiver], action: Callable[[Receiver], T]
    ) -> dict[str, T | HardwareError]:
        """A meter that fails gives its error, which names the probe."""

        def attempt(name: str) -> T | HardwareError:
            try:
                return action(meters[name])
            except HardwareError as error:
                return HardwareError(meter_label(name), error.cause, error.remedy)

        start = asyncio.get_running_loop().run_in_executor
        results = await asyncio.gather(*(start(self._threads[n], attempt, n) for n in meters))
        return dict(zip(meters, results, strict=True))

    async def close(self, meters: Mapping[str, Receiver]) -> None:
        try:
            await self.each(meters, lambda meter: meter.close())
        except RuntimeError:  # Python is exiting with a connection open, and starts no thread.
            for meter in meters.values():
                meter.close()
        finally:
            while self._threads:
                self._threads.popitem()[1].shutdown(wait=False)


def meter_label(probe: str) -> str:
    return "meter" if probe == LONE_PROBE else f"meter of probe {probe}"


def none_answered(problems: Mapping[str, HardwareError]) -> HardwareError:
    first, *others = problems.values()
    if not others:
        return first
    causes = "; ".join(f"{name}: {error.cause}" for name, error in problems.items())
    return HardwareError("meters", f"no probe answered ({causes})", first.remedy)

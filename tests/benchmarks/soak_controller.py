"""The soak's controller, in a process of its own so that it can be killed.

It takes one order a line on standard input, and answers each with one line.
"""

import asyncio
import json
import sys
from contextlib import AsyncExitStack
from dataclasses import replace

import numpy as np

from controller.site import load_site
from controller.station import Station
from drivers.errors import HardwareError
from drivers.panels import Timing
from tests.controller.station.bench import random_design

# Impatient under a fault, so that failures are common, and patient once it has cleared.
UNDER_FAULT = Timing(resend_s=0.02, patience_s=0.4, absent_s=0.1)
RECOVERING = Timing(resend_s=0.05, patience_s=20, absent_s=20)


async def obey(station, design, order):
    for panel in station.fleet.panels.values():
        panel.session.exchange.timing = RECOVERING if order["recovering"] else UNDER_FAULT
    try:
        if order["phases_deg"] is None:
            move = await station.finish()
        else:
            # Scoring each would only cost time: a move does not depend on the score.
            design = replace(design, phases_deg=np.array(order["phases_deg"]))
            move = (await station.apply(design, home=True)).move
    except HardwareError as error:
        return {"error": str(error)}
    return {"targets": move and {name: steps.tolist() for name, steps in move.targets.items()}}


async def serve(site):
    async with AsyncExitStack() as stack:
        station, design = None, random_design(site, 0)
        print("{}", flush=True)
        while line := await asyncio.to_thread(sys.stdin.readline):
            order = json.loads(line)
            if order["reopen"] or station is None:
                await stack.aclose()
                station = await stack.enter_async_context(Station(site, "soak"))
            print(json.dumps(await obey(station, design, order)), flush=True)


if __name__ == "__main__":
    asyncio.run(serve(load_site(sys.argv[1])))

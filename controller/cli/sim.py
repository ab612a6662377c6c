"""`qsirs sim`."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import JsonFlag, SiteArg, emit, note, run_async
from controller.cli.design import LayoutOption, PickOption, UnitOption
from controller.errors import InputError

_DO_HELP = (
    'Tell the running simulator something, such as "truth", "probe 5 120 20", '
    '"transmitter off", "drift PANEL 90" or "unplug PANEL". May be repeated.'
)


def sim(
    site: SiteArg,
    imperfect: Annotated[
        bool, typer.Option("--imperfect", help="Give the rig the errors of a mounted surface.")
    ] = False,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The seed of those errors.")
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(metavar="FACTOR", help="How much faster than the clock it runs, or inf."),
    ] = None,
    do: Annotated[list[str] | None, typer.Option(metavar="ACTION", help=_DO_HELP)] = None,
    set_from: Annotated[
        Path | None,
        typer.Option("--set", metavar="PHASES", help="Set a running surface without motors."),
    ] = None,
    phases_to: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the running surface's true phases."),
    ] = None,
    unit: UnitOption = None,
    layout: LayoutOption = None,
    pick: PickOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Serve a site's panels and meters in simulation, until stopped.

    It prints `ready` once they listen. With --do, --set or --phases-to it talks to the simulator
    that is already running for the site, and prints the truth about the rig.
    """
    from controller.files.phase_form import Form
    from controller.simulated import actions, remote, simulate
    from controller.simulated.drawing import load_to_simulate

    if speed is not None and not speed > 0:
        raise InputError("the speed is not above zero", "Give 1 for real time.", place="--speed")
    if (pick and not set_from) or ((unit or layout) and not (set_from or phases_to)):
        problem = "--unit, --layout and --pick describe a file of phases"
        raise InputError(problem, "Add --set, or leave them out.")
    loaded = load_to_simulate(site)
    given = {"imperfect": imperfect or None, "seed": seed, "speed": speed}
    overrides = {key: value for key, value in given.items() if value is not None}
    if do or set_from or phases_to:
        if overrides:
            problem = f"--{min(overrides)} is for starting a simulator, not for one that runs"
            raise InputError(problem, "Give it without --do, --set and --phases-to.")
        state = remote.ask(loaded, do or [], set_from, phases_to, Form(unit, layout, pick))
        emit(as_json, state, actions.describe(state))
        return
    with simulate(loaded, **overrides) as rig:
        note(f"Simulating {rig.summary()}. Ctrl-C ends it.")
        run_async(remote.listen(rig, lambda: emit(as_json, {"state": "ready"}, "ready")))

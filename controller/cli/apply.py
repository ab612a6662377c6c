"""qsirs apply"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.common import JsonFlag, SiteArg, emit, on_site, progress, warn
from controller.errors import EXIT_SHORT, InputError
from controller.files.stored import state_dir
from controller.wording import aligned, count, describe_time

if TYPE_CHECKING:
    from controller.station.daemon_client import DaemonClient
    from controller.station.expectation import Expected
    from controller.station.results import Applied

_SHIFTED = "{:.1f}° on every element, so none has to move. --no-shift sets the phases themselves."


def apply(
    site_path: SiteArg,
    design_path: Annotated[
        Path | None,
        typer.Argument(
            metavar="[DESIGN]",
            help="A design's folder, or a scenario to design now. Default: the last asked for.",
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Tell the travel and the time, and move nothing.")
    ] = False,
    home: Annotated[
        bool, typer.Option("--home", help="First home the panels that need it.")
    ] = False,
    without: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Design around this dead panel. May be repeated."),
    ] = None,
    as_is: Annotated[
        bool, typer.Option("--as-is", help="Correct the phases, but do not optimize again.")
    ] = False,
    no_shift: Annotated[
        bool,
        typer.Option("--no-shift", help="Do not add the common phase that saves the most travel."),
    ] = False,
    hold_for: Annotated[
        str | None,
        typer.Option("--for", metavar="TIME", help="Under the daemon: hold this long, such as 2h."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Move the surface to a design. Exits 3 if it will miss the sidelobe gap or the target."""
    from controller.station.daemon_client import find_daemon

    daemon = find_daemon(state_dir(site_path))
    if daemon and not dry_run:
        if without or as_is or no_shift or design_path is None:
            raise InputError(
                "the daemon owns this site, and takes only a design and --for",
                "Name a design, and leave out --without, --as-is and --no-shift.",
            )
        _through(daemon, design_path, hold_for, as_json)
        return
    if hold_for and not daemon:
        raise InputError("--for needs a running daemon", "Leave it out: the design stays anyway.")
    from controller.designs.choosing import choose_design
    from controller.site import load_site
    from controller.station.tasks.applying import apply_design

    site = load_site(site_path)
    with progress("planning" if dry_run else "applying") as step:
        design = choose_design(site, design_path, step) if design_path else None
        options = {"dry_run": dry_run, "home": home, "as_is": as_is, "shift": not no_shift}
        applied = on_site(
            site,
            "apply --dry-run" if dry_run else "apply",
            lambda station: apply_design(station, design, without or (), step, **options),
            record=not dry_run,
        )
    for warning in applied.warnings:
        warn(warning)
    emit(
        as_json, applied.summary() | {"dry_run": dry_run}, _text(applied, dry_run, not site.motors)
    )
    if not applied.score.met:
        raise typer.Exit(EXIT_SHORT)


def _through(daemon: DaemonClient, path: Path, hold_for: str | None, as_json: bool) -> None:
    from controller.daemon.summary import describe, parse_duration_s
    from controller.designs import find_scenario

    path = path if path.exists() else find_scenario(path)
    status = daemon.apply(path, parse_duration_s(hold_for) if hold_for else None)
    emit(as_json, status, describe(status))
    reading, in_force = status["reading"] or {}, status["in_force"] or {}
    if reading.get("verdict") == "short" or False in map(in_force.get, ("gap_met", "target_met")):
        raise typer.Exit(EXIT_SHORT)


def _text(applied: Applied, dry_run: bool, by_hand: bool) -> str:
    from controller.designs.summary import target_verdict

    move, score = applied.move, applied.score
    expected = f"{score.gain_db:.2f} dB"
    if score.gap_db is not None:
        expected += f", with a gap of {score.gap_db:.2f} dB"
    if not score.gap_met:
        expected += f": {score.shortfall_db:.2f} dB short of the {score.required_gap_db:g} dB asked"
    travel = f"{count(move.motors, 'motor')} on {count(len(move.panels), 'panel')}"
    rows = [
        ("design", applied.design + ", optimized again for this surface" * applied.reoptimized),
        ("expected gain", expected),
        ("95% of floor", score.p5_dbm is not None and f"{score.p5_dbm:.2f} dBm"),
        ("likely range", applied.expected and _ranges(applied.expected)),
        ("target", target_verdict(score)),
        ("shift", applied.shift_deg and not move.motors and _SHIFTED.format(applied.shift_deg)),
        ("calibration", applied.calibration or "none"),
        ("stuck motors", applied.stuck_motors),
        ("left out", ", ".join(applied.without)),
        ("travel", not by_hand and f"{travel}, {count(move.travel_steps, 'step')}"),
        ("motor time", not by_hand and describe_time(move.motor_s)),
    ]
    done = "Recorded as set by hand." if by_hand else "Every panel stands at its targets."
    done = "The other panels stand at their targets." if applied.without else done
    if move.unverified:
        done = f"The move has ended. It is unverified for {', '.join(move.unverified)}."
    return (
        aligned(row for row in rows if row[1])
        + "\n"
        + ("Dry run: nothing moved." if dry_run else done)
    )


def _ranges(expected: Expected) -> str:
    named = {
        "gain {} dB": expected.gain_db,
        "gap {} dB": expected.gap_db,
        "95% of floor {} dBm": expected.p5_dbm,
    }
    return ", ".join(
        text.format("{:.1f} to {:.1f}".format(*ends)) for text, ends in named.items() if ends
    )

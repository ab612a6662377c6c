"""qsirs assemble"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from controller.cli.common import JsonFlag, emit, warn

if TYPE_CHECKING:
    from controller.assembly.plan import Plan


def assemble(
    design: Annotated[Path, typer.Argument(metavar="DESIGN", help="The design's folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. [default: DESIGN/assembly]")
    ] = None,
    site: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take the panels and the element from this site file."),
    ] = None,
    earlier: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="DIR",
            help="The assembly or design that stands now: list only what must change.",
        ),
    ] = None,
    tiles: Annotated[
        Literal["mirror", "quarter-turn", "rotation", "table"] | None,
        typer.Option(help="How one pattern gives several phases. Chosen from the design and site."),
    ] = None,
    panel: Annotated[
        str | None,
        typer.Option(metavar="CxR", help="Panel size, without a site's panels. [default: 12x12]"),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Print sheets for a surface that is set by hand."""
    from controller.assembly.plan import cautions
    from controller.assembly.store import FOLDER, SHEETS, assemble_design, summary
    from controller.designs import load_design
    from controller.site import load_site

    chosen, place = load_design(design), load_site(site) if site else None
    out = out or (design if design.is_dir() else design.parent) / FOLDER
    plan = assemble_design(chosen, out, place, earlier, tiles, panel)
    for caution in cautions(plan, place):
        warn(caution)
    emit(as_json, summary(plan), f"{_describe(plan)}\nPrint {out / SHEETS}")


def _describe(plan: Plan) -> str:
    changing = plan.earlier_deg is not None
    lines = [f"{plan.design.name}: {plan.to_set.size} elements in {len(plan.panels)} panel(s)"]
    twin = "mirrored" if plan.kit.kind == "mirror" else "turned"
    for line in plan.materials:
        name = f"pattern {line.pattern}" if line.setting is None else f"setting {line.setting:g}"
        text = f"  {name} ({line.phase_deg:.1f}°): {line.count}"
        text += f", {line.twins} of them {twin}" * bool(line.twins)
        lines.append(text + f"; {line.needed} to add" * changing)
    if changing:
        lines.append(
            f"Change {plan.to_set.sum()}, with a global phase of {plan.global_phase_deg:g}°."
        )
    return "\n".join(lines)

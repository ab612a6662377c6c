"""Where to hang a surface."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from controller.api.arguments import whole_number
from controller.api.blocking import documented_errors
from controller.designs.scenarios import read_scenario
from controller.files.output import as_plain


@documented_errors()
def plan(
    scenario: Path | str | Mapping[str, Any],
    *,
    out: Path | str | None = None,
    seed: int = 0,
    report: bool = True,
) -> dict[str, Any]:
    """Rank the scenario's [[mounts]], as `qsirs plan --json` does. With `out`, write its files."""
    from controller.planning.plan import make_plan
    from controller.planning.publish import check_output, publish_plan

    tables, path, name = read_scenario(scenario)
    if out is not None:
        check_output(Path(out), path)
    made = make_plan(tables, path, name, whole_number(seed, "seed", 0))
    if out is not None:
        publish_plan(made, Path(out), report=report)
    return as_plain(made.as_json())

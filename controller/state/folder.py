"""Where a site keeps its state."""

from pathlib import Path


def state_dir(site_path: Path) -> Path:
    """`NAME.state` beside the site file. Symbolic links to one file share one folder."""
    return site_path.resolve().with_suffix(".state")

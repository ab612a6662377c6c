"""Scenario files that ship with the package."""

from pathlib import Path

from controller.errors import InputError

_FOLDER = Path(__file__).parent


def example_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def example_path(name: str) -> Path:
    if name not in example_names():
        raise InputError(
            f"there is no example called {name!r}", f"Choose from {', '.join(example_names())}."
        )
    return _FOLDER / f"{name}.toml"

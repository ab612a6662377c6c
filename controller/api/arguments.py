"""Arguments as programs give them, which no command-line parser has checked."""

from numbers import Integral, Real

import numpy as np

from controller.errors import InputError
from controller.site import Site
from controller.site.load import PanelIds


def whole_number(value: object, name: str, least: int | None = None) -> int:
    """A plain int, since neither JSON nor SQLite takes numpy's."""
    if not (isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())):
        raise InputError(f"the {name} is {value!r}", "Give a whole number.")
    number = int(value) if isinstance(value, Integral) else int(float(value))
    if least is not None and number < least:
        raise InputError(f"the {name} is {number}", f"Give {least} or more.")
    return number


def column_and_row(element: object) -> tuple[int, int]:
    match list(element) if np.iterable(element) else None:
        case [column, row]:
            return whole_number(column, "column"), whole_number(row, "row")
    raise InputError(f"the element is {element!r}", "Give (column, row).")


def left_out(site: Site, without: PanelIds | None) -> list[str]:
    """Here None means no panel, where `panel_ids` takes it for all."""
    return [] if without is None else site.panel_ids(without)

"""One entry that names a layer, as the plain entries that it stands for."""

import difflib
import logging
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from controller.errors import InputError
from controller.files.names import quote
from controller.files.plans import shapes
from controller.files.plans.keys import LayerKeys, WallKeys
from controller.files.plans.layer import Layer, Plan, at
from controller.files.plans.opening import open_plan
from controller.files.problems import describe
from controller.files.schema import Key, Problem, conform, fold_keys
from controller.files.toml import key_error

MAX_LAYERS_SHOWN = 40
_FROM_THE_PLAN = ("path_m", "position_m", "polygon_m", "holes_m")

Plain = tuple[dict[str, Any], dict[str, str]]
"""An entry, and where those of its keys come from that were not written."""


class PlanReader:
    """For the entries of the file at `path`. It opens each plan once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._plans: dict[Path, Plan] = {}

    def expand(self, entry: dict[str, Any], key: Key) -> list[Plain]:
        keys, others = self._split(entry, key)
        layer = self._layer(keys, key)
        if isinstance(keys, WallKeys):
            found = shapes.walls(layer, keys)
        else:
            found = (shapes.pillars if key[-2] == "pillars" else shapes.areas)(layer, keys)
        _report(layer, bool(found), "line" if isinstance(keys, WallKeys) else "closed outline")
        plain = []
        for number, shape in enumerate(found, 1):
            corner = next(iter(shape.values()))
            place = at(corner[0] if isinstance(corner[0], list) else corner)
            source = f"at {place} on layer {quote(layer.name)} of {keys.file}"
            whole = shape | others
            if len(found) > 1 and isinstance(others.get("name"), str):
                whole["name"] = f"{others['name']} {number}"
            plain.append((whole, dict.fromkeys(shape.keys() - others.keys(), source)))
        return plain

    def _split(self, entry: dict[str, Any], key: Key) -> tuple[LayerKeys, dict[str, Any]]:
        """The keys that say what to read, and those that every plain entry keeps."""
        model = WallKeys if key[-2] == "walls" else LayerKeys
        problems: list[Problem] = []
        entry = fold_keys(entry, (), problems)
        own = {name: value for name, value in entry.items() if name in model.model_fields}
        others = {name: value for name, value in entry.items() if name not in own}
        for name in others:
            if name in _FROM_THE_PLAN:
                remedy = "Keep one of them, or give each an entry of its own."
                problems.append(Problem((name,), f"{name} and a plan are both given", remedy))
            elif meant := difflib.get_close_matches(name, model.model_fields, 1, 0.88):
                remedy = f"Did you mean {meant[0]}?"
                problems.append(Problem((name,), f"unknown key {quote(name)}", remedy))
        own = conform(own, model, (), problems)
        try:
            keys = model.model_validate(own)
        except ValidationError as error:
            problems += describe(error, model, own)
        if problems:
            first = problems[0]
            raise key_error(self._path, key + first.key, first.problem, first.remedy)
        return keys, others

    def _layer(self, keys: LayerKeys, key: Key) -> Layer:
        file = self._path.parent / keys.file
        if file not in self._plans:
            self._plans[file] = open_plan(file)
        plan = self._plans[file]
        names = sorted(plan.layers, key=str.casefold)
        if not names:
            remedy = "Export it again. Of a DXF drawing, only the model space is read."
            raise InputError("nothing is drawn in this plan", remedy, file)
        if keys.layer is None and len(names) == 1:
            return plan.read(names[0], keys)
        folded = {name.strip().casefold(): name for name in names}
        shown = ", ".join(map(quote, names[:MAX_LAYERS_SHOWN]))
        if len(names) > MAX_LAYERS_SHOWN:
            shown += f" and {len(names) - MAX_LAYERS_SHOWN:,} more"
        if keys.layer is None:
            remedy = f'Add layer = "..." with one of {shown}.'
            raise key_error(self._path, (*key, "file"), f"{keys.file} has several layers", remedy)
        wanted = keys.layer.strip().casefold()
        if wanted in folded:
            return plan.read(keys.layer if keys.layer in names else folded[wanted], keys)
        closest = folded[difflib.get_close_matches(wanted, folded, 1, 0)[0]]
        remedy = f"The nearest is {quote(closest)}; its layers are {shown}."
        if names == [""]:
            remedy = "Its features have no layer property. Remove layer to take them all."
        problem = f"{keys.file} has nothing on a layer {quote(keys.layer)}"
        raise key_error(self._path, (*key, "layer"), problem, remedy)


def _report(layer: Layer, found: bool, needed: str) -> None:
    left_out = ", ".join(f"{count:,} × {kind}" for kind, count in layer.left_out.most_common())
    if not found:
        problem = f"the layer has no {needed}" + (f", only {left_out}" if left_out else "")
        raise layer.refusal(problem, "Name another layer, or draw one on this.")
    if left_out:
        logging.getLogger(__name__).warning(
            f"{layer.file}: layer {quote(layer.name)}: left out {left_out}. "
            f"If any of that matters, draw it as a {needed}."
        )

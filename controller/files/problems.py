"""pydantic's errors in the user's terms: which key, what is wrong, and what to write instead."""

import re
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from controller.files.names import nearest, quote
from controller.files.schema import Key, Problem, alternatives, child, choices, fields

_RANKS = {"extra_forbidden": 0, "value_error": 1}
_BOUNDS = {
    "greater_than": ("gt", "more than"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "less than"),
    "less_than_equal": ("le", "at most"),
}
# By the first word of pydantic's error type.
_KINDS = {
    "int": ("a whole number", "Write a whole number, without quotes or a unit."),
    "float": ("a number", "Write a number such as 3.5, without quotes or a unit."),
    "finite": ("a finite number", "Write an ordinary number."),
    "bool": ("true or false", "Write true or false."),
    "string": ("text", "Put it in double quotes."),
    "path": ("a path", "Put it in quotes."),
    "list": ("a list", "Write [first, second], or [[name]] above each table of a list."),
    "dict": ("a table", "Write [name] on a line, with single brackets, and its keys below."),
}
_KINDS |= {"tuple": _KINDS["list"], "model": _KINDS["dict"]}


def describe(error: ValidationError, model: type[BaseModel], data: object) -> list[Problem]:
    """One problem for each key at fault. Unknown keys lead, since they explain missing ones."""
    found: dict[Key, Problem] = {}
    explained: set[Key] = set()
    details = error.errors(include_url=False)
    for detail in sorted(details, key=lambda d: _RANKS.get(d["type"], len(_RANKS))):
        key, annotations = _follow(detail, model, data)
        if detail["type"] == "extra_forbidden":
            found[key], meant = _unknown(key, annotations[-2], model)
            explained.add(meant)
        elif key not in explained and not _follows_from(detail, key, found):
            found.setdefault(key, _problem(detail, key, annotations[-1]))
    return list(found.values())


def _follows_from(detail: ErrorDetails, key: Key, found: dict[Key, Problem]) -> bool:
    """A list that lost a bad item is reported as too short as well."""
    return detail["type"] == "too_short" and any(other[: len(key)] == key for other in found)


def _follow(detail: ErrorDetails, model: Any, data: Any) -> tuple[Key, list[Any]]:
    """The key at fault, without the names that pydantic gives to a union's branches."""
    key: list[str | int] = []
    annotations = [model]
    for part in detail["loc"]:
        if isinstance(data, list | tuple):
            data = dict(enumerate(data))
        if isinstance(data, dict) and part in data:
            data = data[part]
        elif part in fields(annotations[-1]):
            data = None
        else:
            continue
        key.append(part)
        annotations.append(child(annotations[-1], part))
    return tuple(key), annotations


def _unknown(key: Key, table: Any, model: Any) -> tuple[Problem, Key]:
    """The refusal of an unknown key, and the key that was probably meant."""
    name, valid = str(key[-1]), list(fields(table))
    problem = f"unknown key {quote(name)}"
    homes = [home for home in _homes(name, model, ()) if home != _names(key[:-1])]
    if homes and not nearest(name, valid, cutoff=0.8):
        where = " or ".join(f"under [{'.'.join(h)}]" if h else "above the tables" for h in homes)
        return Problem(key, problem, f"Move it {where}."), (*homes[0], name)
    if meant := nearest(name, valid, cutoff=0.6):
        return Problem(key, problem, f"Did you mean {meant}?"), (*key[:-1], meant)
    remedy = f"The nearest is {nearest(name, valid)}; the valid keys are {', '.join(valid)}."
    return Problem(key, problem, remedy), key


def _names(key: Key) -> tuple[str, ...]:
    return tuple(part for part in key if isinstance(part, str))


def _homes(name: str, annotation: Any, key: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """The tables in which a key of this name is valid."""
    for other, field in (fields(annotation) or fields(child(annotation, 0))).items():
        if other == name:
            yield key
        elif other not in key:
            yield from _homes(name, field.annotation, (*key, other))


def _problem(detail: ErrorDetails, key: Key, annotation: Any) -> Problem:
    kind, value, context = detail["type"], detail["input"], detail.get("ctx", {})
    shown = "a table" if isinstance(value, dict) else quote(value)
    if kind in ("value_error", "assertion_error"):
        problem, _, remedy = str(context["error"]).partition(". ")
        key += getattr(context["error"], "key", ())
        return Problem(key, problem.removesuffix("."), remedy or "Correct it.")
    if kind == "missing" and isinstance(detail["loc"][-1], str):
        return _missing(key, annotation)
    if kind in ("missing", "too_short", "too_long"):
        return _length(key, value, context, annotation)
    if key[-1:] == ("version",) and isinstance(value, int):
        remedy = "Upgrade qsirs if a newer one wrote this file; otherwise correct the version."
        return Problem(key, f"this qsirs does not read version {value} of the format", remedy)
    if kind in _BOUNDS:
        bound, words = _BOUNDS[kind]
        return Problem(key, f"{shown} is out of range", f"Make it {words} {context[bound]:.12g}.")
    if kind in ("literal_error", "enum"):
        allowed = " or ".join(map(quote, choices(annotation))) or context["expected"]
        return Problem(key, f"{shown} is not one of the choices", f"Write {allowed}.")
    if kind == "string_too_short" and not value:
        return Problem(key, "the text is empty", "Fill it in, or remove the line.")
    if kind == "string_too_long":
        return Problem(key, f"{shown} is too long", f"Keep to {context['max_length']} characters.")
    if (
        re.search(r"_(type|parsing|parsing_size|from_float|number)$", kind)
        and kind.split("_")[0] in _KINDS
    ):
        expected, remedy = _KINDS[kind.split("_")[0]]
        return Problem(key, f"{shown} is not {expected}", remedy)
    return Problem(key, f"{shown} is not valid", f"{detail['msg'].removesuffix('.')}.")


def _missing(key: Key, annotation: Any) -> Problem:
    name = ".".join(_names(key))
    if needed := fields(annotation):
        keys = ", ".join(other for other, field in needed.items() if field.is_required())
        return Problem(key, "this table is missing", f"Add [{name}]{keys and f' with {keys}'}.")
    if fields(child(annotation, 0)):
        return Problem(key, "these tables are missing", f"Add at least one [[{name}]].")
    return Problem(key, "this key is missing", f"Add a line {key[-1]} = ...")


def _length(key: Key, value: Any, context: dict[str, Any], annotation: Any) -> Problem:
    items = [getattr(option, "__args__", ()) for option in alternatives(annotation)]
    exact = next((len(args) for args in items if len(args) > 1 and ... not in args), None)
    if "min_length" in context:
        remedy = f"Give at least {context['min_length']}."
    elif exact is None and "max_length" in context:
        remedy = f"Give at most {context['max_length']}."
    else:
        remedy = f"Give exactly {exact}" if exact else "Add the missing ones"
        remedy += ", with points for decimal commas." if "max_length" in context else "."
    count = len(value) if isinstance(value, list | tuple | dict) else context.get("actual_length")
    return Problem(key, f"the list has {count} value{'s' * (count != 1)}", remedy)

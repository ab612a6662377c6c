"""Walking data beside its model: keys and choices in any letter case, and what is valid where."""

import enum
import types
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from controller.files.names import fold, quote

Key = tuple[str | int, ...]


class Problem(NamedTuple):
    key: Key
    problem: str
    remedy: str


def alternatives(annotation: Any) -> Iterator[Any]:
    """The plain types behind unions and Annotated."""
    if get_origin(annotation) is Annotated:
        yield from alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, types.UnionType):
        for option in get_args(annotation):
            yield from alternatives(option)
    elif annotation is not types.NoneType:
        yield annotation


def fields(annotation: Any) -> dict[str, FieldInfo]:
    """The keys of a table of this type; none if it is not a model."""
    return {
        field.alias or name: field
        for option in alternatives(annotation)
        if not get_origin(option) and isinstance(option, type) and issubclass(option, BaseModel)
        for name, field in option.model_fields.items()
    }


def child(annotation: Any, part: str | int) -> Any:
    """The type of what stands under a key or an index, or Any."""
    if isinstance(part, str) and part in (known := fields(annotation)):
        return known[part].annotation
    for option in alternatives(annotation):
        items = [item for item in get_args(option) if item is not ...]
        origin = get_origin(option)
        if items and isinstance(origin, type):
            if issubclass(origin, Mapping) and isinstance(part, str):
                return items[-1]
            if not issubclass(origin, Mapping) and isinstance(part, int):
                return items[min(part, len(items) - 1)]
    return Any


def fold_keys(table: dict[str, Any], key: Key, problems: list[Problem]) -> dict[str, Any]:
    spellings: dict[str, str] = {}
    for name in table:
        first = spellings.setdefault(fold(name) or name, name)
        if first != name:
            problem = f"{quote(first)} and {quote(name)} are the same key"
            problems.append(Problem((*key, fold(name)), problem, "Keep one, in one spelling."))
    return {folded: table[name] for folded, name in spellings.items()}


def conform(value: Any, annotation: Any, key: Key, problems: list[Problem]) -> Any:
    """The value with keys and choices spelled as the model spells them."""
    if annotation is Any:
        return value
    if isinstance(value, dict):
        table = fold_keys(value, key, problems) if fields(annotation) else value
        return {
            name: conform(item, child(annotation, name), (*key, name), problems)
            for name, item in table.items()
        }
    if isinstance(value, list):
        return [
            conform(item, child(annotation, index), (*key, index), problems)
            for index, item in enumerate(value)
        ]
    if isinstance(value, str):
        return _choice(value, annotation)
    if isinstance(value, bool) and set(alternatives(annotation)) <= {int, float}:
        # pydantic would take true for 1.
        problems.append(Problem(key, f"{quote(value)} is not a number", "Write a number."))
    return value


def choices(annotation: Any) -> list[Any]:
    """The values of the Literals and enumerations that the type allows."""
    found: list[Any] = []
    for option in alternatives(annotation):
        if get_origin(option) is Literal:
            found += get_args(option)
        elif isinstance(option, type) and issubclass(option, enum.Enum):
            found += [member.value for member in option]
    return found


def _choice(value: str, annotation: Any) -> Any:
    allowed = choices(annotation)
    same = (choice for choice in allowed if str(choice).casefold() == value.strip().casefold())
    return value if value in allowed else next(same, value)

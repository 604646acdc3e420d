"""Frozen option dataclasses as flags and config keys, so that each default is written once.

A field `neighbours` of a nested dataclass `pic` is the flag `--pic-neighbours`, and the line
`--pic-neighbours=30` in a config file.
"""

import argparse
import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from sscdiar.core.errors import SscdiarError, suggest

T = TypeVar("T")
Options = TypeVar("Options", bound=Any)

_AUTO = "auto"
_BOOLEANS = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}
_KINDS = {bool: "true or false", int: "a whole number", float: "a number with a decimal point"}


def option(
    default: T, help: str, *, low: float = -math.inf, high: float = math.inf, choices: Sequence[str] = ()
) -> T:
    """A dataclass field with its help and valid values. Its type is its default's: bool, int, float or str.

    A default of None, which is written `auto`, stands for a float that the code chooses unless one is given.
    """
    metadata = {"help": help, "low": low, "high": high, "choices": tuple(choices)}
    return dataclasses.field(default=default, metadata=metadata)


def _key(prefix: str, field: dataclasses.Field) -> str:
    return prefix + field.name.replace("_", "-")


def _leaves(options: Any, prefix: str = "") -> Iterator[tuple[str, dataclasses.Field, Any]]:
    """The name, field and value of each option, those of nested dataclasses included."""
    for field in dataclasses.fields(options):
        name = _key(prefix, field)
        value = getattr(options, field.name)
        if dataclasses.is_dataclass(value):
            yield from _leaves(value, name + "-")
        else:
            yield name, field, value


def flatten(options: Any) -> dict[str, Any]:
    """Every option's value, by its flag's name without the leading hyphens."""
    return {name: value for name, _, value in _leaves(options)}


def limits(options: Any) -> dict[str, tuple[float, float]]:
    """Every option's lowest and highest valid value."""
    return {name: _limits(field) for name, field, _ in _leaves(options)}


def _limits(field: dataclasses.Field) -> tuple[float, float]:
    return field.metadata.get("low", -math.inf), field.metadata.get("high", math.inf)


def show(value: Any) -> str:
    """A value as it is written in a flag or a config file."""
    if value is None:
        return _AUTO
    return str(value).lower() if isinstance(value, bool) else str(value)


def _convert(field: dataclasses.Field, given: Any, where: str) -> Any:
    """The checked value for a field, from text or from a Python value."""
    kind: Any = float if field.default is None else type(field.default)
    text = show(given).strip()
    if field.default is None and text == _AUTO:
        return None
    try:
        value = _BOOLEANS[text.lower()] if kind is bool else kind(text)
    except (KeyError, ValueError):
        raise SscdiarError(f"{where} must be {_KINDS[kind]}, not {text!r}") from None
    low, high = _limits(field)
    if isinstance(value, int | float) and not low <= value <= high:
        raise SscdiarError(f"{where} must be from {low:g} to {high:g}, not {text}")
    choices = field.metadata.get("choices")
    if choices and value not in choices:
        raise SscdiarError(f"{where} must be one of {', '.join(choices)}, not {text!r}")
    return value


def _replace(options: Options, values: Mapping[str, Any], prefix: str = "") -> Options:
    """A copy with the checked `values` in place, down through the nested dataclasses."""
    changes = {}
    for field in dataclasses.fields(options):
        name = _key(prefix, field)
        current = getattr(options, field.name)
        if dataclasses.is_dataclass(current):
            changes[field.name] = _replace(current, values, name + "-")
        elif name in values:
            changes[field.name] = values[name]
    return dataclasses.replace(options, **changes)


def override(options: Options, values: Mapping[str, Any], source: str = "") -> Options:
    """A copy of `options` with `values` checked and applied. Errors start with `source`."""
    fields = {name: field for name, field, _ in _leaves(options)}
    where = f"{source}: " if source else ""
    checked = {}
    for key, given in values.items():
        name = key.replace("_", "-")
        if name not in fields:
            raise SscdiarError(f"{where}unknown option --{name}; {suggest(name, fields, '--')}")
        checked[name] = _convert(fields[name], given, f"{where}--{name}")
    return _replace(options, checked)


def part_of(options: Any, kind: type[Options]) -> Options:
    """The values that `options` has for one of the dataclasses that it inherits from."""
    return kind(**{field.name: getattr(options, field.name) for field in dataclasses.fields(kind)})


def add_flags(parser: argparse.ArgumentParser, defaults: Any, title: str | None) -> None:
    """Add one flag for each option. With no `title`, the help leaves them out."""
    group = parser.add_argument_group(title)
    for name, field, value in _leaves(defaults):
        metavar = "|".join(field.metadata.get("choices", ())) or (
            "FLOAT" if value is None else type(value).__name__.upper()
        )
        text = f"{field.metadata.get('help', '')} (default: {show(value)})".replace("%", "%%")
        group.add_argument(
            f"--{name}",
            dest=name,
            default=argparse.SUPPRESS,
            metavar=metavar,
            help=text if title else argparse.SUPPRESS,
        )


def given_flags(arguments: argparse.Namespace, defaults: Any) -> dict[str, str]:
    """The flags from `add_flags` that were on the command line, for `override`."""
    return {name: getattr(arguments, name) for name in flatten(defaults) if hasattr(arguments, name)}

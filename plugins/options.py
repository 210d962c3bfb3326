"""Checks of the built-in methods' options, as attrs fields."""

import math
from typing import Any

import attrs

import ndd


def whole(default: int, least: int = 1, most: float = math.inf) -> Any:
    def check(_plugin: object, field: "attrs.Attribute[int]", value: object) -> None:
        if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
            span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
            raise ndd.OptionError(f"{field.name} must be a whole number {span}, not {value!r}.")

    return attrs.field(default=default, validator=check)


def positive(default: float | None, below: float = math.inf) -> Any:
    def check(_plugin: object, field: "attrs.Attribute[float]", value: object) -> None:
        if value is not default and not (isinstance(value, int | float) and 0 < value < below):
            bound = "" if below == math.inf else f" below {below:g}"
            raise ndd.OptionError(f"{field.name} must be a positive number{bound}, not {value!r}.")

    return attrs.field(default=default, validator=check)


def finite(default: float) -> Any:
    def check(_plugin: object, field: "attrs.Attribute[float]", value: object) -> None:
        if not (isinstance(value, int | float) and math.isfinite(value)):
            raise ndd.OptionError(f"{field.name} must be a finite number, not {value!r}.")

    return attrs.field(default=default, validator=check)


def one_of(default: object, *others: object) -> Any:
    def check(_plugin: object, field: "attrs.Attribute[object]", value: object) -> None:
        if value not in (default, *others):
            known = " or ".join(str(choice).lower() for choice in (default, *others))
            raise ndd.OptionError(f"{field.name} must be {known}, not {value!r}.")

    return attrs.field(default=default, validator=check)

"""From `versus` and `contrasts` to the contrasts of each factor that are reported."""

import json
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ndd import OptionError
from ndd.changed_parts.coding import Factor, Weights
from ndd.toolkit import listing, split_names, suggestion

Versus: TypeAlias = Hashable | Sequence[Hashable] | None
Contrasts: TypeAlias = str | Sequence[str] | Mapping[str, Mapping[Any, float]] | None

_USAGE = (
    "contrasts= takes pairs, trend, or a name with weights, as in "
    "'treated: low=0.5, high=0.5, none=-1'."
)


class Plan(NamedTuple):
    """The comparisons that the user asked for."""

    versus: Versus = None
    contrasts: Contrasts = None

    @property
    def references(self) -> list[Hashable]:
        if isinstance(self.versus, list | tuple):
            return list(self.versus)
        return [] if self.versus is None else [self.versus]

    def of(self, factors: Iterable[Factor]) -> dict[str, list[Weights]]:
        """By factor. `contrasts` comes before `versus`, and that before a formula's coding."""
        factors = list({factor.name: factor for factor in factors if factor.levels}.values())
        references = _references(factors, self.references)
        planned = {f.name: f.against(references[f.name]) for f in factors if f.name in references}
        asked: dict[str, list[Weights]] = {}
        for name, weights in _listed(self.contrasts):
            if weights is not None:
                found = _weighted(factors, name, weights)
            elif name == "trend":
                found = _trends(factors)
            else:
                found = {f.name: f.pairs(references.get(f.name)) for f in factors}
            if not found:
                raise OptionError("contrasts= compares levels, and no tested term has any.")
            for factor, own in found.items():
                asked.setdefault(factor, []).extend(own)
        return planned | asked


def _references(factors: Sequence[Factor], names: Iterable[Hashable]) -> dict[str, str]:
    """The level that each name stands for, in every factor that has it."""
    references: dict[str, str] = {}
    for name in names:
        found = {f.name: level for f in factors for level in _called(f.levels, name)}
        if not found:
            raise _unknown("versus=", name, factors)
        for factor, level in found.items():
            if references.setdefault(factor, level) != level:
                raise OptionError(
                    f"versus= names both {references[factor]} and {level}, and {factor} can have "
                    "only one reference level. For every pair of levels, use contrasts='pairs'."
                )
    return references


def _trends(factors: Sequence[Factor]) -> dict[str, list[Weights]]:
    if factors and not any(factor.order for factor in factors):
        factor = max(factors, key=lambda own: len(own.levels))
        raise OptionError(
            f"A trend needs an ordered factor, and the levels of {factor.name} have no order: "
            f"{listing(factor.levels)}. Make it an ordered categorical, or list them from low to "
            f"high in the formula, as in C({factor.name}, levels=[…])."
        )
    return {factor.name: [factor.trend()] for factor in factors if factor.order}


def _weighted(
    factors: Sequence[Factor], name: str, weights: Mapping[Any, Any]
) -> dict[str, list[Weights]]:
    """A named contrast, of each factor that has all of its levels."""
    try:
        numbers = [float(weight) for weight in weights.values()]
    except (TypeError, ValueError):
        numbers = [math.nan]
    if not (np.isfinite(numbers).all() and any(numbers)):
        raise OptionError(f"The weights of the contrast {name} must be numbers, and not all 0.")
    if abs(total := math.fsum(numbers)) > 1e-6 * max(map(abs, numbers)):
        raise OptionError(
            f"The weights of the contrast {name} add up to {total:.6g}, and must add up to 0. To "
            "compare the mean of three levels with a fourth, give them 1/3 each, and it −1."
        )
    for level in weights:
        if not any(_called(factor.levels, level) for factor in factors):
            raise _unknown(f"The contrast {name}", level, factors)
    found = {}
    for factor in (f for f in factors if all(_called(f.levels, level) for level in weights)):
        values = np.zeros(len(factor.levels))
        np.add.at(
            values, [factor.levels.index(_called(factor.levels, x)[0]) for x in weights], numbers
        )
        found[factor.name] = [Weights(name, values - total * (values != 0) / len(numbers))]
    if not found:
        raise OptionError(f"The contrast {name} mixes the levels of different factors.")
    return found


def _listed(contrasts: Contrasts) -> list[tuple[str, Mapping[Any, Any] | None]]:
    """Each contrast's name and weights. `pairs` and `trend` have none."""
    if isinstance(contrasts, Mapping):
        if not contrasts or not all(isinstance(own, Mapping) for own in contrasts.values()):
            raise OptionError("contrasts maps each name to the weights of some levels.")
        return [(str(name), weights) for name, weights in contrasts.items()]
    if isinstance(contrasts, list | tuple):
        listed = [item for own in contrasts for item in _listed(own)]
        if len(dict(listed)) < len(listed):
            raise OptionError("Two of the contrasts have the same name.")
        return listed
    if contrasts is None:
        return []
    if not isinstance(contrasts, str):
        raise OptionError(_USAGE)
    return [(contrasts, None)] if contrasts in ("pairs", "trend") else _listed(_parsed(contrasts))


def _parsed(text: str) -> Mapping[str, Mapping[Any, float]]:
    """`name: level=weight, …`, where a weight may be a fraction; or else JSON."""
    try:
        if text.lstrip().startswith("{"):
            return dict(json.loads(text))
        name, _, rest = text.partition(":")
        items = [item.rpartition("=") for item in split_names(rest)]
        weights = {level.strip(): float(Fraction(weight.strip())) for level, _, weight in items}
    except (ValueError, ZeroDivisionError):
        raise OptionError(_USAGE) from None
    if not weights or len(weights) < len(items):
        raise OptionError(_USAGE)
    return {name.strip(): weights}


def _unknown(role: str, name: Hashable, factors: Sequence[Factor]) -> OptionError:
    known = list(dict.fromkeys(level for factor in factors for level in factor.levels))
    choices = f"the levels are {listing(known)}" if known else "no tested term has levels"
    return OptionError(f"{role} names {name}, and {choices}.{suggestion(str(name), known)}")


def _called(levels: Sequence[str], name: Hashable) -> list[str]:
    """A number is known however it is written: 1, "1" or "1.0"."""
    if str(name) in levels:
        return [str(name)]
    numbers = pd.to_numeric(pd.Series([str(name), *levels]), errors="coerce").to_numpy()
    return [
        level for level, number in zip(levels, numbers[1:], strict=True) if number == numbers[0]
    ]

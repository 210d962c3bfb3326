"""What saved fits and regressions share: strict JSON, with a version."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

from ndd.errors import DataError, NddError, PluginError
from ndd.families.family import Family
from ndd.families.node_distribution import Parameters
from ndd.model.fitted import Model
from ndd.plumbing.files import PathLike
from ndd.plumbing.settings import describe
from ndd.results.certainty import Certainty
from ndd.results.result import plain
from ndd.samples.zeros import ZeroTreatment

FIT_VERSION, REGRESSION_VERSION = 5, 6
"""The newest format that holds each."""
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, RecursionError, OverflowError)


def zeros_record(zeros: ZeroTreatment) -> dict[str, Any]:
    """The record without its cells, which are a row's values."""
    return {**plain(attrs.evolve(zeros, replaced=())), "by_part": dict(zeros.by_part)}


def zeros_from(document: Any) -> ZeroTreatment:
    zeros = field(document, "zeros", dict)
    replaced = tuple(
        (
            field(cell, "row", int),
            field(cell, "part", str),
            float(field(cell, "share", int | float)),
        )
        for cell in items(zeros, "replaced", dict)
    )
    if not all(0 < share <= 1 for _, _, share in replaced):
        raise ValueError("a replaced share is out of range")
    policy, rescaled = field(zeros, "policy", str), field(zeros, "rescaled", int)
    record = ZeroTreatment(policy, replaced, rescaled, items(zeros, "dropped", int))
    if "by_part" not in zeros:
        return record
    counts = field(zeros, "by_part", dict)
    return attrs.evolve(record, by_part=tuple((part, field(counts, part, int)) for part in counts))


def family_record(model: Model) -> dict[str, Any]:
    """Its name and options; and, without alphas, a check that a plugin of that name is this one."""
    record = {"family": describe(model.family)}
    return record if model.family.has_alphas else record | {"family_check": _check(model.family)}


def family_from(document: Any, family_named: Callable[[str], Family]) -> Family:
    family = family_named(text := field(document, "family", str))
    if family.has_alphas == ("family_check" in document) or not (
        family.has_alphas or math.isclose(_check(family), document["family_check"], abs_tol=1e-6)
    ):
        raise PluginError(
            f"The family {text} has another density than the one that was saved under that name. "
            "Install the version of its plugin that made the file, or fit it again."
        )
    return family


def _check(family: Family) -> float:
    """The log density of one row of three children, under parameters that are all different."""
    values, branches = np.linspace(0.1, 0.5, family.n_params(3)), np.array([[2.0, 3, 5]])
    total = int(branches.sum()) if family.counted else 1
    theta = Parameters(values[None, :2], values[None, 2], values[None, 3:], total)
    return float(family.logpdf(branches / branches.sum() * total, theta)[0])


def certainty_record(certainty: Certainty, parts: Sequence[str]) -> dict[str, Any]:
    clades = [
        {"parts": [part for part in parts if part in clade], "probability": probability}
        for clade, probability in certainty.clades.items()
    ]
    return {"finding": certainty.finding, "clades": clades, "model_fits": certainty.model_fits}


@contextmanager
def reading(content: bytes, path: PathLike) -> Iterator[Any]:
    """A saved document of a known version. Any fault in reading it becomes one `DataError`."""
    try:
        document = json.loads(content)
        found = field(document, "format_version", int)
        if found < 1:
            raise ValueError(f"there is no format version {found}")
        newest = REGRESSION_VERSION if document.get("kind") == "regression" else FIT_VERSION
        if found <= newest:
            with np.errstate(all="ignore"):
                yield document
            return
    except PluginError:
        raise
    except (*_DAMAGE, NddError) as error:
        reason = "it is not JSON" if isinstance(error, json.JSONDecodeError) else str(error)
        reason = f"{reason} is missing" if isinstance(error, KeyError) else reason
        raise DataError(
            f"{path} is damaged, or is not a saved fit: {reason.rstrip('.')}."
        ) from None
    raise DataError(
        f"{path} has format version {found}, and this release reads up to {newest}. "
        "Upgrade nested-dirichlet."
    )


def field(document: Any, key: str, kind: Any) -> Any:
    if not isinstance(document, dict) or key not in document:
        raise ValueError(f"{key} is missing")
    value = document[key]
    if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
        raise ValueError(f"{key} has the wrong type")
    return value


def items(document: Any, key: str, kind: type) -> tuple[Any, ...]:
    return tuple(field({key: item}, key, kind) for item in field(document, key, list))

"""The saved-fit format: strict JSON, with a version that every later release can read."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, NddError
from ndd.families.counts.boundaries import BOUNDARIES, finite_alphas
from ndd.families.shares.family import dirichlet_inverse_information
from ndd.inference.confidence import Confidence
from ndd.inference.intervals.alphas import Bounds, alpha_bounds
from ndd.model.distribution import NestedDirichlet, distribution_of, parameters
from ndd.plumbing.files import PathLike
from ndd.plumbing.options import DEFAULT
from ndd.results.parameters import parameter_table
from ndd.results.search import Certainty
from ndd.samples.zeros import ZeroTreatment
from ndd.tree.layout import Layout
from ndd.tree.nodes import Tree
from ndd.tree.parser import parse_tree
from ndd.version import __version__

FIT_VERSION, REGRESSION_VERSION = 5, 6
"""The newest format that holds each."""
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, RecursionError, OverflowError)


def plain(value: Any) -> Any:
    """A value that JSON can hold, with null for what is missing or infinite."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if value is pd.NA:
        return None
    return value if isinstance(value, str | int | None) else str(value)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    names = [str(name) for name in table.columns]
    rows = table.astype(object).to_numpy().tolist()
    return [dict(zip(names, map(plain, row), strict=True)) for row in rows]


def to_json(document: object) -> str:
    return json.dumps(document, indent=2, allow_nan=False)


def zeros_record(zeros: ZeroTreatment) -> dict[str, Any]:
    replaced = [{"row": row, "part": part, "share": share} for row, part, share in zeros.replaced]
    return {
        "policy": zeros.policy,
        "replaced": replaced,
        "rescaled": zeros.rescaled,
        "dropped": list(zeros.dropped),
    }


def saved_zeros(zeros: ZeroTreatment) -> dict[str, Any]:
    """The record without its cells, which are a row's values."""
    return zeros_record(attrs.evolve(zeros, replaced=())) | {"by_part": dict(zeros.by_part)}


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


class Record(NamedTuple):
    """The fields of a `Fit`."""

    distribution: NestedDirichlet
    n: float
    loglik: float
    optimizer: str
    zeros: ZeroTreatment
    search: str | None
    criterion: str | None
    proven: bool
    notes: tuple[str, ...]
    family: str
    table: pd.DataFrame
    certainty: Certainty | None
    estimation: str


def encode(fit: Record) -> dict[str, Any]:
    params = fit.table
    return {
        "format_version": FIT_VERSION,
        "ndd_version": __version__,
        "family": fit.family,
        "tree": str(fit.distribution.tree),
        "distribution": str(fit.distribution),
        "parts": list(fit.distribution.parts),
        "n": fit.n,
        "n_params": len(params),
        "loglik": fit.loglik,
        "aic": 2 * len(params) - 2 * fit.loglik,
        "bic": len(params) * math.log(fit.n) - 2 * fit.loglik,
        "proven": fit.proven,
        "settings": {
            "optimizer": fit.optimizer,
            "search": fit.search,
            "criterion": fit.criterion,
            "zeros": fit.zeros.policy,
            "estimation": fit.estimation,
        },
        "params": records(params.reset_index()),
        "zeros": saved_zeros(fit.zeros),
        "notes": list(fit.notes),
        "certainty": fit.certainty and _certainty_record(fit.certainty, fit.distribution.parts),
    }


def _certainty_record(certainty: Certainty, parts: Sequence[str]) -> dict[str, Any]:
    clades = [
        {"parts": [part for part in parts if part in clade], "probability": probability}
        for clade, probability in certainty.clades.items()
    ]
    return {"finding": certainty.finding, "clades": clades, "model_fits": certainty.model_fits}


def _certainty(document: Any, tree: Tree) -> Certainty | None:
    """Before format 5 it may be absent, and its clades were stated without a test of fit."""
    if document.get("certainty") is None:
        return None
    record = field(document, "certainty", dict)
    clades = {
        frozenset(items(clade, "parts", str)): float(field(clade, "probability", int | float))
        for clade in items(record, "clades", dict)
    }
    if not (clades.keys() <= tree.clades and all(0 <= p <= 1 for p in clades.values())):
        raise ValueError("tree and certainty disagree")
    fits = field(record, "model_fits", bool) if document["format_version"] >= 5 else True
    return Certainty(clades, field(record, "finding", str), fits)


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


def decode(document: Any) -> Record:
    """Keys that follow from others are checked against them, or ignored."""
    if document.get("kind") == "regression":
        raise ValueError("it holds a regression, which `ndd.load` opens in Python")
    tree, family, table = parse_tree(field(document, "tree", str)), "shares", None
    if document["format_version"] == 3:
        raise ValueError("format version 3 holds only regressions")
    if document["format_version"] == 1:
        parts = items(document, "parts", str)
        distribution = NestedDirichlet(field(document, "distribution", str), parts)
    else:
        family = field(document, "family", str)
        distribution, table = _from_params(document, tree, family)
    if tree != distribution.tree:
        raise ValueError("tree and distribution disagree")
    newest = document["format_version"] >= 4
    n = field(document, "n", int | float if newest else int)
    loglik = float(field(document, "loglik", int | float))
    if not (2 <= n < 2**63 and math.isfinite(loglik)):
        raise ValueError("n or loglik is out of range")
    for key, penalty in (("aic", 2.0), ("bic", math.log(n))):
        expected = penalty * len(distribution.alpha) - 2 * loglik
        if not math.isclose(field(document, key, int | float), expected, abs_tol=1e-6):
            raise ValueError(f"{key} does not follow from loglik and n")
    settings = field(document, "settings", dict)
    estimation = field(settings, "estimation", str) if newest else DEFAULT["estimation"]
    return Record(
        distribution,
        n,
        loglik,
        field(settings, "optimizer", str),
        zeros_from(document),
        field(settings, "search", str | None),
        field(settings, "criterion", str | None),
        field(document, "proven", bool),
        items(document, "notes", str),
        family,
        _plain_table(distribution, n) if table is None else table,
        _certainty(document, tree),
        estimation,
    )


def _plain_table(distribution: NestedDirichlet, n: float) -> pd.DataFrame:
    """Format 1 is of independent shares, whose standard errors follow from the alphas and n."""
    layout, alpha = parameters(distribution)
    variance = dirichlet_inverse_information(layout, alpha, n).variances
    rows, confidence = np.full(len(alpha), n), Confidence(DEFAULT["level"])
    bounds = alpha_bounds(layout, alpha, variance, rows, confidence)
    return parameter_table(distribution, bounds, [""] * len(alpha))


def _from_params(document: Any, tree: Tree, family: str) -> tuple[NestedDirichlet, pd.DataFrame]:
    """From format 2, where the text of the distribution may hold alphas of 0 and infinity."""
    parts, edges = items(document, "parts", str), items(document, "params", dict)
    if family not in ("shares", "counts") or sorted(parts) != sorted(tree.leaves):
        raise ValueError("the family is unknown, or tree and parts disagree")
    layout, boundaries = Layout.of(tree, parts), [field(edge, "boundary", str) for edge in edges]
    if len(edges) != len(layout.heads) or not set(boundaries) <= BOUNDARIES:
        raise ValueError("tree and params disagree")
    alpha, mean, se, lower, upper = (
        np.array([field(edge, key, int | float | None) for edge in edges], dtype=float)
        for key in ("alpha", "branch_mean", "se", "lower", "upper")
    )
    alpha = finite_alphas(layout, alpha, mean, boundaries)
    if not ((alpha > 0) & (alpha < np.inf)).all():
        raise ValueError("an alpha is out of range")
    distribution = distribution_of(layout, alpha, family == "counts")
    if str(distribution) != field(document, "distribution", str):
        raise ValueError("params and distribution disagree")
    upper[np.isnan(upper) & ~np.isnan(lower)] = np.inf
    return distribution, parameter_table(distribution, Bounds(se, lower, upper), boundaries)


def field(document: Any, key: str, kind: Any) -> Any:
    if not isinstance(document, dict) or key not in document:
        raise ValueError(f"{key} is missing")
    value = document[key]
    if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
        raise ValueError(f"{key} has the wrong type")
    return value


def items(document: Any, key: str, kind: type) -> tuple[Any, ...]:
    return tuple(field({key: item}, key, kind) for item in field(document, key, list))

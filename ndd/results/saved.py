"""The saved-fit format: strict JSON, with a version that every later release can read."""

import json
import math
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import pandas as pd

from ndd.errors import DataError, TreeError
from ndd.files import PathLike
from ndd.model.distribution import NestedDirichlet
from ndd.samples.zeros import ZeroTreatment
from ndd.tree.parser import parse_tree

if TYPE_CHECKING:
    from ndd.results.fit import Fit

FORMAT_VERSION = 1


def plain(value: Any) -> Any:
    """A value that JSON can hold, with null for what is missing or infinite."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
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


def encode(fit: "Fit") -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "ndd_version": version("nested-dirichlet"),
        "tree": str(fit.tree),
        "distribution": str(fit.distribution),
        "parts": list(fit.parts),
        "n": fit.n,
        "n_params": fit.n_params,
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        "proven": fit.proven,
        "settings": {
            "optimizer": fit.optimizer,
            "search": fit.search,
            "criterion": fit.criterion,
            "zeros": fit.zeros.policy,
        },
        "params": records(fit.params.reset_index()),
        "zeros": zeros_record(fit.zeros),
        "notes": list(fit.notes),
    }


def decode(content: bytes, path: PathLike) -> dict[str, Any]:
    """The arguments of `Fit`. Keys that follow from others are checked against them, or ignored."""
    try:
        document = json.loads(content)
        found = _get(document, "format_version", int)
        if found > FORMAT_VERSION:
            raise DataError(
                f"{path} has format version {found}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade nested-dirichlet."
            )
        if found < 1:
            raise ValueError(f"there is no format version {found}")
        return _fields(document)
    except DataError:
        raise
    except (ValueError, TreeError, RecursionError, OverflowError) as error:
        reason = "it is not JSON" if isinstance(error, json.JSONDecodeError) else str(error)
        raise DataError(
            f"{path} is damaged, or is not a saved fit: {reason.rstrip('.')}."
        ) from None


def _fields(document: Any) -> dict[str, Any]:
    parts = _items(document, "parts", str)
    distribution = NestedDirichlet(_get(document, "distribution", str), parts)
    if parse_tree(_get(document, "tree", str)) != distribution.tree:
        raise ValueError("tree and distribution disagree")
    n, loglik = _get(document, "n", int), float(_get(document, "loglik", int | float))
    if not (2 <= n < 2**63 and math.isfinite(loglik)):
        raise ValueError("n or loglik is out of range")
    for key, penalty in (("aic", 2.0), ("bic", math.log(n))):
        expected = penalty * len(distribution.alpha) - 2 * loglik
        if not math.isclose(_get(document, key, int | float), expected, abs_tol=1e-6):
            raise ValueError(f"{key} does not follow from loglik and n")
    settings, zeros = _get(document, "settings", dict), _get(document, "zeros", dict)
    replaced = tuple(
        (_get(cell, "row", int), _get(cell, "part", str), float(_get(cell, "share", int | float)))
        for cell in _items(zeros, "replaced", dict)
    )
    if not all(0 < share <= 1 for _, _, share in replaced):
        raise ValueError("a replaced share is out of range")
    policy, rescaled = _get(zeros, "policy", str), _get(zeros, "rescaled", int)
    return {
        "distribution": distribution,
        "n": n,
        "loglik": loglik,
        "optimizer": _get(settings, "optimizer", str),
        "search": _get(settings, "search", str | None),
        "criterion": _get(settings, "criterion", str | None),
        "proven": _get(document, "proven", bool),
        "zeros": ZeroTreatment(policy, replaced, rescaled, _items(zeros, "dropped", int)),
        "notes": _items(document, "notes", str),
    }


def _get(document: Any, key: str, kind: Any) -> Any:
    if not isinstance(document, dict) or key not in document:
        raise ValueError(f"{key} is missing")
    value = document[key]
    if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
        raise ValueError(f"{key} has the wrong type")
    return value


def _items(document: Any, key: str, kind: type) -> tuple[Any, ...]:
    return tuple(_get({key: item}, key, kind) for item in _get(document, key, list))

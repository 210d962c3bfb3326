"""A regression in strict JSON, with all that it needs to predict.

Loading runs no code. A formula is read again by the restricted parser that read it at first, and
everything else is numbers and text. Format 6 is written. Format 3 differs in holding a few rows of
covariates, each replaced zero, and each unit's influence.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ndd.families.family import Family
from ndd.families.general.packing import width
from ndd.inference.intervals.coefficients import WaldTests
from ndd.inference.intervals.delta_method import ModelMeans
from ndd.inference.intervals.means import MeanEstimate
from ndd.inference.intervals.sandwich import SandwichMeans
from ndd.inference.predictions import Predictions
from ndd.model.design import Design
from ndd.model.fitted import Model
from ndd.model.formula import Formula
from ndd.model.predictors import LinearPredictors
from ndd.model.terms import Terms
from ndd.numerics.arrays import Floats
from ndd.plumbing.caching import knowing
from ndd.results.result import plain
from ndd.results.saved import (
    REGRESSION_VERSION,
    family_from,
    family_record,
    field,
    items,
    zeros_from,
    zeros_record,
)
from ndd.samples.zeros import ZeroTreatment
from ndd.tree.layout import Layout
from ndd.tree.parser import parse_tree
from ndd.version import __version__

_GROUP_FIELDS = MeanEstimate._fields[:5]
_PARAMS = WaldTests._fields[:6]
_WITH_ROWS = 3


class Record(NamedTuple):
    """A regression's own fields, and then what it worked out from its rows."""

    model: Model
    terms: tuple[Terms, Terms]
    n: int
    zeros: ZeroTreatment
    note: str
    predictors: LinearPredictors
    imputed: bool
    by_subject: bool
    estimates: WaldTests
    covariance_factors: list[Floats]
    predictions: Predictions
    subjects: pd.DataFrame | None
    changed_parts: str


def encode(record: Record) -> dict[str, Any]:
    model, predictors = record.model, record.predictors
    return {
        "format_version": REGRESSION_VERSION,
        "ndd_version": __version__,
        "kind": "regression",
        **family_record(model),
        "n": record.n,
        "n_params": model.n_params,
        "loglik": model.loglik,
        "imputed": record.imputed,
        "by_subject": record.by_subject,
        "tree": str(model.layout.tree),
        "parts": list(model.parts),
        "note": record.note,
        "zeros": zeros_record(record.zeros),
        "mean": _formula_record(record.terms[0], predictors.bases[0]),
        "precision": _formula_record(record.terms[1], predictors.bases[1]),
        "coefficients": [*map(_listed, predictors.coefficients)],
        "params": {name: _listed(getattr(record.estimates, name)) for name in _PARAMS},
        "covariance_factors": [*map(_listed, record.covariance_factors)],
        "predictions": _predictions_record(record.predictions),
        "subjects": None if record.subjects is None else _listed(record.subjects.to_numpy()),
        "changed_parts": record.changed_parts,
    }


def decode(document: Any, family_named: Callable[[str], Family]) -> Record:
    """A damaged document raises `ValueError`, or a kindred error."""
    tree, parts = parse_tree(field(document, "tree", str)), items(document, "parts", str)
    family = family_from(document, family_named)
    if sorted(parts) != sorted(tree.leaves):
        raise ValueError("tree and parts disagree")
    if (version := document["format_version"]) not in (_WITH_ROWS, REGRESSION_VERSION):
        raise ValueError(f"format version {version} holds no regressions")
    terms = _terms_from_rows if version == _WITH_ROWS else _terms
    layout, mean, precision = Layout.of(tree, parts), document["mean"], document["precision"]
    bases = _array(mean["basis"]), _array(precision["basis"])
    predictors = LinearPredictors(layout, bases, [*map(_array, document["coefficients"])])
    no_cells = np.empty((0, len(bases[0]))), np.empty((0, len(bases[1])))
    design = knowing(Design(np.empty(0, np.int64), (), no_cells), bases=bases)
    fitted = np.empty((0, width(family, layout))), _array([field(document, "loglik", int | float)])
    subjects = None
    if document["subjects"] is not None:
        index = pd.Index(layout.node_names, name="node")
        subjects = pd.DataFrame(
            _array(document["subjects"]), index, ["correlation", "lower", "upper"]
        )
    record = Record(
        Model(family, layout, design, None, *fitted),
        (terms(mean), terms(precision)),
        field(document, "n", int),
        zeros_from(document),
        field(document, "note", str),
        predictors,
        field(document, "imputed", bool),
        field(document, "by_subject", bool),
        _wald_tests(document["params"], field(document["predictions"], "df", int | float)),
        [*map(_array, document["covariance_factors"])],
        _predictions(document["predictions"], predictors),
        subjects,
        field(document, "changed_parts", str),
    )
    _require_consistent(record, field(document, "n_params", int))
    return record


def _wald_tests(params: Any, df: float) -> WaldTests:
    """A 95% interval is centred on t standard errors, and so gives t."""
    estimate, se, pvalue, lower, upper, unbounded = (_array(params[name]) for name in _PARAMS)
    t = (lower + upper) / (upper - lower) * special.stdtrit(df, 0.975)
    return WaldTests(
        estimate, se, pvalue, lower, upper, unbounded > 0, t, np.full(len(t), 1.0 * df)
    )


def _require_consistent(record: Record, n_params: int) -> None:
    """Arrays of the wrong shapes fail here, and not when the regression is used."""
    mean, precision = (np.zeros((1, len(terms.names))) for terms in record.terms)
    alpha, model = record.predictors.alpha(mean, precision), record.model
    record.predictions.estimate(mean)
    columns = sum(factor.shape[1] for factor in record.covariance_factors)
    locations = len(model.parts) - 1
    count = mean.size * locations + precision.size * (model.alpha.shape[1] - locations)
    sizes = {n_params, model.n_params, columns, *map(len, record.estimates)}
    if sizes != {count} or alpha.shape[1] != model.alpha.shape[1]:
        raise ValueError("the formulas and the coefficients disagree")
    if not (np.isfinite(alpha).all() and math.isfinite(model.loglik) and 2 <= record.n < 2**63):
        raise ValueError("a number is out of range")


def _formula_record(terms: Terms, basis: Floats) -> dict[str, Any]:
    levels = terms.levels
    columns = {
        str(name): {"levels": plain(levels[str(name)]), "ordered": bool(column.cat.ordered)}
        if name in levels
        else {"levels": None}
        for name, column in terms.covariates.items()
    }
    return {
        "formula": terms.formula.text,
        "columns": columns,
        "transforms": {call: _state_record(state) for call, state in terms.learnt.items()},
        "categories": {name: plain(own) for name, own in terms.categories.items()},
        "names": terms.names,
        "basis": _listed(basis),
    }


def _terms(record: Any) -> Terms:
    columns = {
        name: np.empty(0)
        if own["levels"] is None
        else pd.Categorical([], pd.Index(own["levels"]), own["ordered"])
        for name, own in record["columns"].items()
    }
    return Terms.without_rows(
        Formula.parse(record["formula"], columns),
        pd.DataFrame(columns),
        {call: _state(state) for call, state in record["transforms"].items()},
        {name: list(own) for name, own in record["categories"].items()},
        list(items(record, "names", str)),
    )


def _terms_from_rows(record: Any) -> Terms:
    """The saved rows of the model matrix confirm that the formula is coded as it was."""
    matrix = _array(record["matrix"])
    columns = {
        name: _array(own["values"])
        if own["levels"] is None
        else pd.Categorical.from_codes(
            own["values"], pd.Index(own["levels"]), own.get("ordered", False)
        )
        for name, own in record["columns"].items()
    }
    transforms = {call: _state(state) for call, state in record["transforms"].items()}
    frame = pd.DataFrame(columns, pd.RangeIndex(len(matrix)))
    terms = Terms.from_rows(Formula.parse(record["formula"], columns), frame, transforms)
    if terms.matrix.shape != matrix.shape or not np.allclose(terms.matrix, matrix, 1e-9, 1e-12):
        raise ValueError("a formula does not give its saved model matrix")
    return terms


def _state_record(state: Any) -> Any:
    """What a transform learnt, such as its knots. JSON alone would lose arrays and integer keys."""
    if isinstance(state, dict):
        return {"items": [[plain(key), _state_record(value)] for key, value in state.items()]}
    if isinstance(state, np.ndarray):
        return {"array": _listed(state)}
    if isinstance(state, list | tuple):
        return [*map(_state_record, state)]
    return state.item() if isinstance(state, np.generic) else state


def _state(record: Any) -> Any:
    if isinstance(record, list):
        return [*map(_state, record)]
    if not isinstance(record, dict):
        return record
    return (
        _array(record["array"]) if "array" in record else {k: _state(v) for k, v in record["items"]}
    )


def _predictions_record(predictions: Predictions) -> dict[str, Any]:
    surface = predictions.surface
    groups = [
        {"row": _listed(row), **{name: _listed(getattr(own, name)) for name in _GROUP_FIELDS}}
        for row, own in zip(predictions.group_rows, predictions.groups, strict=True)
    ]
    record = {"df": surface.df, "groups": groups}
    if isinstance(surface, ModelMeans):
        covariances = [*map(_listed, surface.covariances)]
        return record | {
            "method": "model",
            "widening": surface.widening,
            "covariances": covariances,
        }
    arrays = {
        "coefficients": _listed(surface.coefficients),
        "covariance_factor": _listed(surface.influence),
        "df_scale": _listed(surface.df_scale),
        "unseen": _listed(surface.unseen),
    }
    return record | {"method": "sandwich", "tree": str(surface.layout.tree), **arrays}


def _predictions(record: Any, predictors: LinearPredictors) -> Predictions:
    df = field(record, "df", int | float)
    surface: ModelMeans | SandwichMeans
    if record["method"] == "model":
        covariances = [*map(_array, record["covariances"])]
        surface = ModelMeans(predictors, covariances, df, field(record, "widening", int | float))
    else:
        layout = Layout.of(parse_tree(field(record, "tree", str)), predictors.layout.parts)
        by_unit = "influence" in record
        surface = SandwichMeans(
            layout,
            predictors.bases[0],
            _array(record["coefficients"]),
            _array(record["influence" if by_unit else "covariance_factor"]),
            df,
            _array(record["unseen"]),
            None if by_unit else _array(record["df_scale"]),
        )
    groups = [
        MeanEstimate(*(_array(own[name]) for name in _GROUP_FIELDS)) for own in record["groups"]
    ]
    return Predictions(surface, _array([own["row"] for own in record["groups"]]), groups)


def _listed(array: Any) -> Any:
    """Nested lists. Strict JSON has only finite numbers, so the others are written as text."""
    numbers = np.asarray(array, dtype=float)
    cells, odd = numbers.astype(object), ~np.isfinite(numbers)
    cells[odd] = numbers[odd].astype(str)
    return cells.tolist()


def _array(lists: Any) -> Floats:
    return np.array(lists, dtype=float)

"""One replicate of a simulation study: draw data, analyse them, and score the answers."""

import hashlib
import warnings

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, FitError, NddWarning
from ndd.results.comparison import Confidence
from ndd.tree.nodes import Tree
from ndd.workflow import comparing, fitting
from ndd.workflow.methods import Methods
from ndd.workflow.regressing import regress
from ndd.workflow.study_design import Scenario, TrueModel

Outcome = dict[str, float]
"""From `measure:term` to a value from 0 to 1. Empty if the replicate could not be fitted."""


def run_trial(
    methods: Methods, scenario: Scenario, level: float, seed: int, replicate: int
) -> Outcome:
    """The data depend on the model, n and the replicate alone, so methods meet the same data."""
    model, n = scenario.model, scenario.n
    name = int.from_bytes(hashlib.sha256(model.name.encode()).digest()[:8], "little")
    rng = np.random.default_rng([seed, name, n, replicate])
    x = np.vstack([distribution.rvs(n, rng) for distribution in model.distributions])
    if not x.min() > 0:
        return {}
    covariates = model.cells.iloc[np.repeat(np.arange(len(model.cells)), n)].reset_index(drop=True)
    data = pd.concat(
        [pd.DataFrame(x, columns=list(model.distributions[0].parts)), covariates], axis=1
    )
    methods = attrs.evolve(methods, random_state=int(rng.integers(2**31)))
    tree = model.distributions[0].tree if scenario.choices["tree"] == "known" else None
    analyse = _factorial if model.formulas else _groups if len(model.distributions) > 1 else _single
    try:
        with warnings.catch_warnings(action="ignore", category=NddWarning):
            found, outcome = analyse(methods, model, data, tree, level)
    except FitError:
        return {}
    except DataError as error:
        raise DataError(f"[models.{model.name}]: {error}") from None
    recovery = {} if tree else {"recovery:tree": float(found == model.distributions[0].tree)}
    return recovery | outcome


def _single(
    methods: Methods, model: TrueModel, data: pd.DataFrame, tree: Tree | None, level: float
) -> tuple[Tree, Outcome]:
    truth = model.distributions[0]
    composition, _, groups = methods.grouped(data, None, truth.parts, None)
    source = fitting.settle_tree(methods, composition, groups, tree)
    fit = fitting.fit(methods, composition, source)
    if tree is None:
        return fit.tree, {}
    params = fit.params
    distance = (
        np.abs(np.log(params["alpha"] / truth.alpha.to_numpy())) * params["alpha"] / params["se"]
    )
    return fit.tree, {"coverage:alpha": float((distance <= Confidence(level).multiplier()).mean())}


def _groups(
    methods: Methods, model: TrueModel, data: pd.DataFrame, tree: Tree | None, level: float
) -> tuple[Tree, Outcome]:
    column = model.cells.columns[0]
    composition, _, groups = methods.grouped(data, None, model.distributions[0].parts, column)
    source = fitting.settle_tree(methods, composition, groups, tree)
    result = comparing.compare(methods, groups, source, Confidence(level))
    means = np.array([distribution.mean() for distribution in model.distributions])
    first, second = (means[side].ravel() for side in np.triu_indices(len(means), 1))
    table, own = result.intervals, result.means
    measure = "size" if np.allclose(means, means[0], 1e-9, 0) else "power"
    return result.tree, {
        f"{measure}:groups": _rejects(result.pvalue, level),
        "coverage:mean": _covered(own["lower"], means.ravel(), own["upper"]),
        "coverage:all differences": float(
            _covered(table["lower"], first - second, table["upper"]) == 1
        ),
        "coverage:all ratios": float(
            _covered(table["ratio_lower"], first / second, table["ratio_upper"]) == 1
        ),
    }


def _factorial(
    methods: Methods, model: TrueModel, data: pd.DataFrame, tree: Tree | None, level: float
) -> tuple[Tree, Outcome]:
    mean, precision = model.formulas or ("1", "1")
    truth = model.distributions[0]
    result = regress(methods, data, tree, mean, precision, truth.parts)
    table = result.anova(methods.test, random_state=methods.random_state)
    means = np.array([distribution.mean() for distribution in model.distributions])
    layout = truth._layout
    logs = layout.log_branches(means)
    logits = logs - logs[:, [layout.spans[node].start for node in layout.tails]]
    outcome = {}
    one_per_cell = slice(None, None, len(data) // len(means))
    for term, pvalue in zip(result._terms(), table["pvalue"], strict=True):
        if term.model == "mean":  # it is null if the true logits project alike without it
            matrices = term.narrow[0][one_per_cell], term.wide[0][one_per_cell]
            narrow, wide = (x @ np.linalg.pinv(x) @ logits for x in matrices)
            measure = "size" if np.allclose(narrow, wide, 0, 1e-9) else "power"
            outcome[f"{measure}:{term.name}"] = _rejects(pvalue, level)
    intervals = result.predict_intervals(model.cells, level=level)
    coverage = _covered(intervals["lower"], means.ravel(), intervals["upper"])
    return result.tree, outcome | {"coverage:mean": coverage}


def _rejects(pvalue: float, level: float) -> float:
    return float(pvalue <= 1 - level + 1e-12)


def _covered(lower: pd.Series, truth: np.ndarray, upper: pd.Series) -> float:
    return float(((lower.to_numpy() <= truth) & (truth <= upper.to_numpy())).mean())

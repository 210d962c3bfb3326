"""The built-in measures: recovery of the tree, size, power and coverage.

Like a user's own, each is called as `measure(workflow, data)`, once the truth has been bound to it.
It returns a number for each key `measure:term`.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ndd import Comparison, Fit, Regression, Tree
from ndd.studies.generators import GROUP, RandomSplit, Simulation, alpha_by_edge
from ndd.studies.saved_outcomes import Outcome
from ndd.toolkit import (
    Confidence,
    Flags,
    Floats,
    fitted_alpha_bounds,
    flat_layout,
    parameters,
    rejects,
    term_questions,
)


class Jobs(Protocol):
    """What the built-in measures call of a `Workflow`, which belongs to a higher layer."""

    @property
    def fit(self) -> Callable[..., Fit]: ...

    @property
    def compare_groups(self) -> Callable[..., Comparison]: ...

    @property
    def regress(self) -> Callable[..., Regression]: ...


Measure: TypeAlias = Callable[[Any, pd.DataFrame], float | Mapping[str, float]]


def built_in_measure(truth: Simulation | RandomSplit, level: float, searched: bool) -> Measure:
    """The measure that suits a built-in model. `searched` says whether the tree is searched for."""
    if isinstance(truth, RandomSplit):
        return partial(_random_split, truth, level)
    several = _factorial if truth.formulas else _groups
    return partial(_one_sample if len(truth.cells) == 1 else several, truth, level, searched)


def _one_sample(
    truth: Simulation, level: float, searched: bool, workflow: Jobs, data: pd.DataFrame
) -> Outcome:
    [distribution] = truth.distributions
    if truth.subject:  # a regression on a constant is the one-sample job that takes subjects
        model = workflow.regress(data, parts=truth.parts, subject=truth.subject).model.pooled()
    else:
        model = workflow.fit(data, parts=truth.parts).model
    if searched or model.layout.tree != distribution.tree:
        return _recovery(truth, model.layout.tree)
    _, lower, upper = fitted_alpha_bounds(model, Confidence(level))
    if not model.estimation.has_standard_errors:
        return {"coverage:alpha": np.nan}
    return {"coverage:alpha": _covered(lower, alpha_by_edge(distribution, model.layout), upper)}


def _groups(
    truth: Simulation, level: float, searched: bool, workflow: Jobs, data: pd.DataFrame
) -> Outcome:
    result = workflow.compare_groups(
        data, truth.cells.columns[0], parts=truth.parts, subject=truth.subject, level=level
    )
    means, table, own = truth.means, result.intervals, result.means
    first, second = (means[side].ravel() for side in np.triu_indices(len(means), 1))
    null = np.isclose(first, second, 1e-9, 0)
    differences = _covered(table["lower"], first - second, table["upper"])
    ratios = _covered(table["ratio_lower"], first / second, table["ratio_upper"])
    return {
        **(_recovery(truth, result.tree) if searched else {}),
        f"{'size' if null.all() else 'power'}:groups": _rejects(result.pvalue, level),
        "coverage:mean": _covered(own["lower"], means.ravel(), own["upper"]),
        "coverage:all differences": float(differences == 1),
        "coverage:all ratios": float(ratios == 1),
        **_familywise_errors(result, null, level),
    }


def _random_split(truth: RandomSplit, level: float, workflow: Jobs, data: pd.DataFrame) -> Outcome:
    result = workflow.compare_groups(
        data, GROUP, parts=truth.parts, subject=truth.subject, level=level
    )
    null = np.ones(len(result.intervals), dtype=bool)
    return {"size:groups": _rejects(result.pvalue, level)} | _familywise_errors(result, null, level)


def _familywise_errors(result: Comparison, null: Flags, level: float) -> Outcome:
    """`null` says, for each pair of groups and each part, whether their true means are equal."""
    outcome = {}
    if null.any():
        outcome["familywise:parts"] = _rejects(result.intervals["adjusted"][null].min(), level)
    if null.all():
        outcome["familywise:nodes"] = _rejects(result.nodes["adjusted"].min(), level)
    equal_pairs = np.asarray(null.reshape(-1, len(result.tree.leaves)).all(axis=1))
    if len(equal_pairs) > 1 and equal_pairs.any():
        adjusted = result.pairs["adjusted"].to_numpy()
        outcome["familywise:pairs"] = _rejects(adjusted[equal_pairs].min(), level)
    return outcome


def _factorial(
    truth: Simulation, level: float, searched: bool, workflow: Jobs, data: pd.DataFrame
) -> Outcome:
    assert truth.formulas
    mean, precision = truth.formulas
    result = workflow.regress(
        data, mean=mean, precision=precision, parts=truth.parts, subject=truth.subject
    )
    layout = parameters(truth.distributions[0])[0] if searched else result.model.layout
    cell = result.model.design.cell
    first_rows = data[list(truth.cells)].drop_duplicates()
    own = truth.cells.merge(first_rows.reset_index(names="(row)"), how="left")
    one_per_cell = cell[own["(row)"].to_numpy()]
    outcome = _recovery(truth, result.tree) if searched else {}
    questions = term_questions(*result.terms, cell)
    for question, (_, answer) in zip(questions, result.tested, strict=True):
        if question.about == "mean":  # it is null if the true logits project alike without it
            # Under a searched tree, a model-free test is of the log ratios of the parts.
            tested = flat_layout(truth.parts) if searched and answer.model_free else layout
            logs = tested.log_branches(truth.means)
            logits = logs - logs[:, [tested.spans[node].start for node in tested.tails]]
            matrices = (x[one_per_cell] for x in question.matrices)
            narrow, wide = (x @ np.linalg.pinv(x) @ logits for x in matrices)
            measure = "size" if np.allclose(narrow, wide, 0, 1e-9) else "power"
            outcome[f"{measure}:{question.name}"] = _rejects(answer.value, level)
    intervals = result.predict_intervals(truth.cells, level=level)
    covered = _covered(intervals["lower"], truth.means.ravel(), intervals["upper"])
    return outcome | {"coverage:mean": covered}


def _recovery(truth: Simulation, tree: Tree) -> Outcome:
    return {"recovery:tree": float(tree == truth.distributions[0].tree)}


def _rejects(pvalue: float, level: float) -> float:
    return float(rejects(pvalue, level))


def _covered(lower: ArrayLike, truth: Floats, upper: ArrayLike) -> float:
    """The share of the intervals that hold their true values."""
    return float(((np.asarray(lower) <= truth) & (truth <= np.asarray(upper))).mean())

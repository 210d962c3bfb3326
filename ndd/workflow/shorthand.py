"""The public functions. Each builds a `Workflow` and calls its method of the same name."""

from collections.abc import Mapping, Sequence
from typing import Any

from ndd.files import PathLike
from ndd.hooks.protocols import (
    Approximator,
    Criterion,
    Diagnostic,
    GroupTest,
    Optimizer,
    Search,
    ZeroPolicy,
)
from ndd.numerics.marginal import Marginal
from ndd.parallel import RandomState
from ndd.results.analysis import Analysis
from ndd.results.comparison import Comparison
from ndd.results.diagnosis import Diagnosis
from ndd.results.fit import Fit
from ndd.results.ranking import SearchResult
from ndd.results.regression import Regression
from ndd.results.validation import Validation
from ndd.tables.reading import Data
from ndd.tree.nodes import Tree
from ndd.workflow.comparing import Mean
from ndd.workflow.methods import Parts
from ndd.workflow.orchestrator import Model, Workflow
from ndd.workflow.studying import Study


def fit(
    data: Data,
    tree: Tree | str | None = None,
    *,
    parts: Parts = None,
    search: str | Search = "auto",
    criterion: str | Criterion = "bic",
    optimizer: str | Optimizer = "newton",
    zeros: str | ZeroPolicy = "refuse",
    drop_incomplete: bool = False,
    progress: bool = False,
) -> Fit:
    """Fit a tree by maximum likelihood. Without one, search for it first.

    `data` is a DataFrame, a 2-D array or a path; its rows are closed to sum 1. The tree's leaves or
    `parts` (names or globs) choose the columns, or else those that add up to a constant are taken.
    """
    workflow = Workflow(
        search=search,
        criterion=criterion,
        optimizer=optimizer,
        zeros=zeros,
        drop_incomplete=drop_incomplete,
        progress=progress,
    )
    return workflow.fit(data, tree, parts=parts)


def search(
    data: Data,
    *,
    parts: Parts = None,
    group: str | None = None,
    top: int = 5,
    support: int = 0,
    search: str | Search = "auto",
    criterion: str | Criterion = "bic",
    optimizer: str | Optimizer = "newton",
    zeros: str | ZeroPolicy = "refuse",
    drop_incomplete: bool = False,
    random_state: RandomState = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> SearchResult:
    """Rank the `top` trees. With `group`, each group has alphas of its own.

    `support` is a number of bootstrap resamples, which give each clade's support.
    """
    workflow = Workflow(
        search=search,
        criterion=criterion,
        optimizer=optimizer,
        zeros=zeros,
        drop_incomplete=drop_incomplete,
        random_state=random_state,
        n_jobs=n_jobs,
        progress=progress,
    )
    return workflow.search(data, parts=parts, group=group, top=top, support=support)


def marginal(
    distribution: Model,
    part: str,
    *,
    approximator: str | Approximator = "contour",
    random_state: RandomState = None,
) -> Marginal:
    """The distribution of one part of a distribution, a fit, or a tree with alphas."""
    workflow = Workflow(approximator=approximator, random_state=random_state)
    return workflow.marginal(distribution, part)


def diagnose(
    fit: Fit,
    diagnostic: str | Diagnostic = "pseudo-residuals",
    *,
    data: Data | None = None,
    approximator: str | Approximator = "contour",
    optimizer: str | Optimizer = "newton",
    zeros: str | ZeroPolicy = "refuse",
    drop_incomplete: bool = False,
    random_state: RandomState = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> Diagnosis:
    """Run one check, on the fit's own rows or on `data`, which a loaded fit needs."""
    workflow = Workflow(
        approximator=approximator,
        optimizer=optimizer,
        zeros=zeros,
        drop_incomplete=drop_incomplete,
        random_state=random_state,
        n_jobs=n_jobs,
        progress=progress,
    )
    return workflow.diagnose(fit, diagnostic, data=data)


def validate(
    distribution: Model,
    approximators: Sequence[str | Approximator] | None = None,
    *,
    reference: str | Approximator = "mpmath",
    parts: Parts = None,
    points: int = 21,
    tail: float = 1e-6,
    random_state: RandomState = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> Validation:
    """Hold approximators (by default, all) against a reference, out to `tail` on each side."""
    workflow = Workflow(random_state=random_state, n_jobs=n_jobs, progress=progress)
    return workflow.validate(
        distribution, approximators, reference=reference, parts=parts, points=points, tail=tail
    )


def compare_groups(
    data: Data,
    group: str,
    tree: Tree | str | None = None,
    *,
    parts: Parts = None,
    level: float = 0.95,
    adjust: str = "bonferroni",
    test: str | GroupTest = "auto",
    search: str | Search = "auto",
    criterion: str | Criterion = "bic",
    optimizer: str | Optimizer = "newton",
    zeros: str | ZeroPolicy = "refuse",
    drop_incomplete: bool = False,
    random_state: RandomState = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> Comparison:
    """Test whether the groups of the column `group` have one mean composition.

    The intervals hold together at `level`, unless `adjust` is "none".
    """
    workflow = Workflow(
        test=test,
        search=search,
        criterion=criterion,
        optimizer=optimizer,
        zeros=zeros,
        drop_incomplete=drop_incomplete,
        random_state=random_state,
        n_jobs=n_jobs,
        progress=progress,
    )
    return workflow.compare_groups(data, group, tree, parts=parts, level=level, adjust=adjust)


def compare_mean(
    data: Data,
    mean: Mean = "uniform",
    tree: Tree | str | None = None,
    *,
    parts: Parts = None,
    level: float = 0.95,
    adjust: str = "bonferroni",
    test: str | GroupTest = "auto",
    search: str | Search = "auto",
    criterion: str | Criterion = "bic",
    optimizer: str | Optimizer = "newton",
    zeros: str | ZeroPolicy = "refuse",
    drop_incomplete: bool = False,
    random_state: RandomState = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> Comparison:
    """Test one sample against a mean: "uniform", shares by name, or shares in the parts' order."""
    workflow = Workflow(
        test=test,
        search=search,
        criterion=criterion,
        optimizer=optimizer,
        zeros=zeros,
        drop_incomplete=drop_incomplete,
        random_state=random_state,
        n_jobs=n_jobs,
        progress=progress,
    )
    return workflow.compare_mean(data, mean, tree, parts=parts, level=level, adjust=adjust)


def regress(
    data: Data,
    tree: Tree | str | None = None,
    *,
    mean: str = "1",
    precision: str = "1",
    parts: Parts = None,
    search: str | Search = "auto",
    criterion: str | Criterion = "bic",
    optimizer: str | Optimizer = "newton",
    approximator: str | Approximator = "contour",
    zeros: str | ZeroPolicy = "refuse",
    drop_incomplete: bool = False,
    progress: bool = False,
) -> Regression:
    """Fit formulas such as "genotype * drug" for the branch means and the precisions."""
    workflow = Workflow(
        search=search,
        criterion=criterion,
        optimizer=optimizer,
        approximator=approximator,
        zeros=zeros,
        drop_incomplete=drop_incomplete,
        progress=progress,
    )
    return workflow.regress(data, tree, mean=mean, precision=precision, parts=parts)


def analyze(
    data: Data,
    tree: Tree | str | None = None,
    *,
    parts: Parts = None,
    group: str | None = None,
    diagnostics: Sequence[str | Diagnostic] | None = None,
    support: int = 0,
    search: str | Search = "auto",
    criterion: str | Criterion = "bic",
    optimizer: str | Optimizer = "newton",
    approximator: str | Approximator = "contour",
    test: str | GroupTest = "auto",
    zeros: str | ZeroPolicy = "refuse",
    drop_incomplete: bool = False,
    random_state: RandomState = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> Analysis:
    """Search, fit, run the diagnostics (by default, all), and compare the groups, if any."""
    workflow = Workflow(
        search=search,
        criterion=criterion,
        optimizer=optimizer,
        approximator=approximator,
        test=test,
        zeros=zeros,
        drop_incomplete=drop_incomplete,
        random_state=random_state,
        n_jobs=n_jobs,
        progress=progress,
    )
    return workflow.analyze(
        data, tree, parts=parts, group=group, diagnostics=diagnostics, support=support
    )


def study(
    design: PathLike | Mapping[str, Any],
    *,
    checkpoint: PathLike | None = None,
    scheduler: str | None = None,
    random_state: RandomState = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> Study:
    """Run a simulation study from a TOML file or a mapping.

    It resumes from the file `checkpoint`, and runs on Dask if `scheduler` gives an address.
    """
    workflow = Workflow(random_state=random_state, n_jobs=n_jobs, progress=progress)
    return workflow.study(design, checkpoint=checkpoint, scheduler=scheduler)

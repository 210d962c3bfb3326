"""Comparing trees with one another, with a search, and with the logistic-normal."""

from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias, Unpack

import attrs
import numpy as np
import pandas as pd
from scipy import special

from ndd.errors import (
    FitError,
    NotApplicableError,
    OptionError,
    TreeError,
    held_warnings,
    listing,
    warn,
    whole_number,
)
from ndd.hooks.extras import extras
from ndd.hooks.protocols import EstimationMethod
from ndd.inference.refitting.cross_validation import (
    assign_folds,
    predictive_log_density,
    standard_error_of_sum,
)
from ndd.model.fitted import Model
from ndd.model.logistic_normal import LogisticNormal
from ndd.numerics.arrays import Floats, Ints
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.settings import describe
from ndd.results.tree_comparison import TreeComparison
from ndd.samples.given_tree import given_tree
from ndd.samples.sample import Sample
from ndd.tables.reading import Data, as_table
from ndd.tree.editing import opened
from ndd.tree.nodes import Tree, flat_tree, is_partial
from ndd.workflow.estimating import estimated, is_maximum, name_of, require_served
from ndd.workflow.keywords import job
from ndd.workflow.methods import Choices, Methods, Settings
from ndd.workflow.modelling import solve
from ndd.workflow.preparing import Parts, Problem, prepare

Trees: TypeAlias = Tree | str | Iterable[Tree | str] | Mapping[str, Tree | str]

_FLAT, _SEARCHED, _NORMAL = "flat", "searched", "logistic-normal"
_FEWEST_ROWS = 20
"""With fewer rows in a group, the chi-squared reference of the likelihood ratio is too liberal."""


@attrs.frozen(eq=False, slots=False)
class _TreeFit:
    model: Model
    estimation: EstimationMethod

    @property
    def likelihood(self) -> tuple[int, float]:
        return self.model.n_params, self.model.loglik

    def predict(self, group: int, rows: Floats) -> Floats:
        return predictive_log_density(self._estimated, group, rows)

    @cached_property
    def _estimated(self) -> Model:
        return estimated(self.estimation, self.model)


@attrs.frozen(eq=False)
class _NormalFit:
    """Like a tree's alphas, the mean and the covariance are each group's own."""

    groups: list[Floats]
    fits: list[LogisticNormal]
    """Fitted to predict, which the maximum does badly unless rows far outnumber parts."""

    @property
    def likelihood(self) -> tuple[int, float]:
        n_params = sum(fit.n_params for fit in self.fits)
        try:
            return n_params, sum(LogisticNormal.fit(x).logpdf(x).sum() for x in self.groups)
        except FitError:  # with too few rows, the likelihood has no maximum
            return n_params, np.nan

    def predict(self, group: int, rows: Floats) -> Floats:
        return self.fits[group].logpdf(rows)


class _Candidate(NamedTuple):
    name: str
    tree: Tree | None
    """Complete, partial, or None for a free search or the logistic-normal."""

    def fit(self, methods: Methods, problem: Problem) -> _TreeFit | _NormalFit:
        if self == (_NORMAL, None):
            groups = problem.design.split(problem.sample.values)
            return _NormalFit(
                groups, [LogisticNormal.fit(rows, to_predict=True) for rows in groups]
            )
        return _TreeFit(solve(methods, problem._replace(tree=self.tree)).model, methods.estimation)


@job
def compare_trees(
    data: Data,
    trees: Trees = (),
    *,
    parts: Parts = None,
    group: str | None = None,
    subject: str | None = None,
    folds: int = DEFAULT["folds"],
    **choices: Unpack[Choices],
) -> TreeComparison:
    """Compare trees by likelihood, BIC and K-fold cross-validated log-likelihood.

    The flat tree, a search that is repeated in each fold and, for shares, the logistic-normal are
    added. A tree that holds every clade of another gets a likelihood ratio test against it.
    Held-out rows are predicted by `estimation`, and the logistic-normal has Ledoit and Wolf's
    covariance where that predicts better.

    Parameters
    ----------
    trees : list or dict of Tree or str, optional
        The trees to compare. A dictionary's keys name them.

    Returns
    -------
    TreeComparison
        A table with a row for each model.

    Examples
    --------
    >>> import ndd
    >>> trees = {"true": "(X1,X2,X3)(X4,X5)"}
    >>> result = ndd.compare_trees(ndd.example("synthetic"), trees, folds=2, random_state=1)
    >>> result.table.set_index("tree")["bic"].idxmax()
    'flat'
    """
    methods = Settings(**choices).methods.seeded()
    whole_number("folds", folds, least=2)
    table, written = as_table(data, methods.registry.readers()), _named(trees)
    refine, methods = methods.settings.refine, methods.with_settings(refine=False)
    first = next(iter(written.values()), None)
    problem = prepare(methods, table, first, parts, group=group, subject=subject)
    sample = problem.sample
    if sample.raw is not None and extras(methods.zeros).complete:
        raise NotApplicableError(
            f"The zero policy {describe(methods.zeros)} draws its cells from one tree's fit, which "
            "would favour that tree. Use zeros='multiplicative', or family='counts'."
        )
    require_served(methods.estimation, sample, formulas=False)
    given = {name: given_tree(tree, table) for name, tree in written.items()}
    fits, notes = {}, []
    if not is_maximum(methods.estimation):
        method = name_of(methods.estimation)
        notes.append(f"held_out is by {method}. The other columns are at the maximum likelihood.")
    for candidate in _candidates(given, sample, refine):
        try:
            fits[candidate] = candidate.fit(methods, problem)
        except (FitError, NotApplicableError) as error:
            if candidate.name in given:
                raise type(error)(f"For the tree {candidate.name}: {error}") from None
            notes.append(f"The row {candidate.name} is left out. {error}")
    if not fits:
        raise FitError(" ".join(notes))
    folds, seed = min(folds, int(sample.units.max()) + 1), methods.resampler.seed
    fold = assign_folds(sample.units, problem.design.cell, folds, np.random.default_rng(seed))
    result = pd.DataFrame([fit.likelihood for fit in fits.values()], columns=["n_params", "loglik"])
    result.insert(0, "tree", [candidate.name for candidate in fits])
    result["bic"] = np.log(sample.n) * result["n_params"] - 2 * result["loglik"]
    result = result.join(_cross_validated(methods, problem, list(fits), fold))
    result = result.join(_nested_tests(result, list(fits), problem, notes))
    found = {c.name: fit.model.layout.tree for c, fit in fits.items() if isinstance(fit, _TreeFit)}
    return TreeComparison(result, found, sample.n, folds, seed, sample.zeros, tuple(notes))


def _named(trees: Trees) -> dict[str, Tree | str]:
    if isinstance(trees, Mapping):
        return {str(name): tree for name, tree in trees.items()}
    if isinstance(trees, Tree | str):
        return {str(trees): trees}
    if not isinstance(trees, Iterable):
        raise OptionError(f"trees is a list or a dictionary of trees, not {trees!r}.")
    return {str(tree): tree for tree in trees}


def _candidates(given: Mapping[str, Tree], sample: Sample, refine: bool) -> list[_Candidate]:
    """The given trees, each followed by its refinement if that is wanted, and then the rivals."""
    candidates = []
    for name, tree in given.items():
        if odd := set(tree.leaves) ^ set(sample.parts):
            raise TreeError(
                f"Every tree needs the same parts, but {name} and the first differ in "
                f"{listing(sorted(odd))}."
            )
        candidates.append(_Candidate(name, tree))
        if refine:
            candidates.append(_Candidate(f"refined {name}", opened(tree)))
    if (flat := flat_tree(sample.parts)) not in given.values():
        candidates.append(_Candidate(_FLAT, flat))
    candidates.append(_Candidate(_SEARCHED, None))
    if not sample.counted:
        candidates.append(_Candidate(_NORMAL, None))
    names = [candidate.name for candidate in candidates]
    if repeated := [name for name in given if names.count(name) > 1]:
        raise OptionError(f"The comparison adds a row called {repeated[0]}. Rename your tree.")
    return candidates


def _cross_validated(
    methods: Methods, problem: Problem, candidates: list[_Candidate], fold: Ints
) -> pd.DataFrame:
    design, units = problem.design, problem.sample.units
    for label, rows in zip(design.labels, design.members, strict=True):
        if len(rows) - np.bincount(fold[rows]).max() < 2:
            where = f" of the group {label}" * (len(design.labels) > 1)
            raise NotApplicableError(
                f"Holding a fold out leaves fewer than two rows{where} to fit. Cross-validation "
                "needs more rows or subjects, or more folds=."
            )
    tasks = [(i, k) for i in range(len(candidates)) for k in range(fold.max() + 1)]
    quiet = attrs.evolve(methods, runner=attrs.evolve(methods.runner, n_jobs=1, progress=False))
    work = partial(_held_out, quiet, problem, candidates, fold)
    by_row = np.empty((len(candidates), len(fold)))
    results = methods.runner.map(work, tasks, "Cross-validating")
    for (i, k), values in zip(tasks, results, strict=True):
        by_row[i, fold == k] = values
    totals = by_row.sum(axis=1)
    if failed := [c.name for c, total in zip(candidates, totals, strict=True) if np.isnan(total)]:
        warn(f"{listing(failed)} could not be fitted in every fold, so held_out is missing there.")
    best = by_row[np.nan_to_num(totals, nan=-np.inf).argmax()]
    return pd.DataFrame(
        {
            "held_out": totals,
            "held_out_se": [standard_error_of_sum(own, units) for own in by_row],
            "gap": (best - by_row).sum(axis=1),
            "gap_se": [standard_error_of_sum(best - own, units) for own in by_row],
        }
    )


def _held_out(
    methods: Methods,
    problem: Problem,
    candidates: list[_Candidate],
    fold: Ints,
    task: tuple[int, int],
) -> Floats:
    """The log density of one fold's rows under one candidate's fit to the rest, or else NaN."""
    candidate, held = candidates[task[0]], fold == task[1]
    sample, design, training = problem.sample, problem.design, np.flatnonzero(~held)
    result, rows, cell = np.full(held.sum(), np.nan), sample.values[held], design.cell[held]
    try:
        with held_warnings():  # the fit to all the rows has given them
            fit = candidate.fit(
                methods, Problem(sample.take(training), design.take(training), None)
            )
            for group in np.unique(cell).tolist():
                result[cell == group] = fit.predict(group, rows[cell == group])
    except FitError:
        result[:] = np.nan
    return result


def _nested_tests(
    table: pd.DataFrame, candidates: list[_Candidate], problem: Problem, notes: list[str]
) -> pd.DataFrame:
    """Each complete tree against the largest other whose clades it has. Caveats go into `notes`.

    The smaller tree is the larger with Δ = 0 at each further node, so Wilks' theorem applies. It
    does not apply to a tree that was searched for.
    """
    clades = {
        i: c.tree.clades for i, c in enumerate(candidates) if c.tree and not is_partial(c.tree)
    }
    pvalue, versus = np.full(len(table), np.nan), np.full(len(table), None)
    sizes, logliks = table["n_params"].to_numpy(), table["loglik"].to_numpy()
    for i, own in clades.items():
        if nested := [j for j in clades if clades[j] < own]:
            j = max(nested, key=lambda j: sizes[j])
            pvalue[i] = special.chdtrc(sizes[i] - sizes[j], max(0, 2 * (logliks[i] - logliks[j])))
            versus[i] = candidates[j].name
    if any(versus) and problem.sample.clustered:
        pvalue[:], versus[:] = np.nan, None
        notes.append("There are no p-values, because that test needs independent rows. Use gap_se.")
    elif any(versus) and problem.design.sizes.min() < _FEWEST_ROWS:
        notes.append(f"With fewer than {_FEWEST_ROWS} rows to a group, the p-values are too small.")
    return pd.DataFrame({"pvalue": pvalue, "versus": versus})

"""Comparing trees with one another, with a search, and across families."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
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
from ndd.families.family import Family, require_alike
from ndd.hooks import kinds
from ndd.hooks.extras import extras
from ndd.inference.refitting.cross_validation import (
    assign_folds,
    standard_error_of_sum,
)
from ndd.model.fitted import Model
from ndd.numerics.arrays import Floats, Ints
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.settings import describe
from ndd.results.fit import Fit
from ndd.results.tree_comparison import TreeComparison
from ndd.samples.given_tree import given_tree
from ndd.samples.sample import Sample
from ndd.tables.reading import Data, as_table
from ndd.tables.table import Table
from ndd.tree.editing import opened
from ndd.tree.layout import Layout
from ndd.tree.nodes import Tree, flat_tree, is_partial
from ndd.workflow.estimating import estimated, is_maximum, name_of, require_served
from ndd.workflow.keywords import job
from ndd.workflow.methods import Choices, Methods, Settings, several
from ndd.workflow.modelling import solve
from ndd.workflow.preparing import Parts, Problem, prepare

_Entry: TypeAlias = Tree | str | Fit
Trees: TypeAlias = _Entry | Iterable[_Entry] | Mapping[str, _Entry]

_FLAT, _SEARCHED, _NORMAL = "flat", "searched", "logistic-normal"
_FEWEST_ROWS = 20
"""With fewer rows in a group, the chi-squared reference of the likelihood ratio is too liberal."""


class _Candidate(NamedTuple):
    name: str
    tree: Tree | None
    """Complete, partial, or None for a free search."""
    family: Family

    def fit(self, methods: Methods, problem: Problem) -> Model:
        methods = attrs.evolve(methods, named_family=self.family)
        return solve(methods, problem._replace(tree=self.tree)).model

    def predictors(self, methods: Methods, problem: Problem) -> tuple[Layout, list[Floats]]:
        """Each group's parameters for new rows. A family may have them where it has no maximum."""
        model, tree = cache(partial(self.fit, methods, problem)), self.tree
        given = None if tree is None or is_partial(tree) else Layout.of(tree, problem.sample.parts)
        layout = given or model().layout
        estimates = cache(lambda: estimated(methods.estimation, model()).alpha)

        def fitted(group: int) -> Floats:
            return np.asarray((estimates() if self.family.has_alphas else model().alpha)[group])

        groups = enumerate(problem.design.split(problem.sample.values))
        return layout, [self.family.to_predict(layout, x, partial(fitted, i)) for i, x in groups]

    def summary(self, methods: Methods, problem: Problem) -> tuple[Tree, int, float]:
        """The tree, the number of parameters, and the log-likelihood, if that has a maximum."""
        try:
            model = self.fit(methods, problem)
        except FitError:
            layout, alphas = self.predictors(methods, problem)
            return layout.tree, sum(map(len, alphas)), np.nan
        return model.layout.tree, model.n_params, model.loglik


@job
def compare_trees(
    data: Data,
    trees: Trees = (),
    *,
    parts: Parts = None,
    group: str | None = None,
    subject: str | None = None,
    families: Sequence[str | Family] | str = DEFAULT["families"],
    folds: int = DEFAULT["folds"],
    **choices: Unpack[Choices],
) -> TreeComparison:
    """Compare trees and families by AIC, BIC and K-fold cross-validated log-likelihood.

    The flat tree, a search that is repeated in each fold and, for shares, the logistic-normal are
    added. A tree that holds every clade of another gets a likelihood ratio test against it.
    Held-out rows are predicted by `estimation`, and the logistic-normal has Ledoit and Wolf's
    covariance where that predicts better.

    Parameters
    ----------
    trees : list or dict of Tree, str or Fit, optional
        The trees to compare. A dictionary's keys name them. A fit stands for its family and its
        tree, or for its search if it had one, and is fitted again to these rows.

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
    if not methods.named_family and (fits := [x for x in written.values() if isinstance(x, Fit)]):
        methods = methods.under(fits[0].model.family)
    first = next((x.tree if isinstance(x, Fit) else x for x in written.values()), None)
    problem = prepare(methods, table, first, parts, group=group, subject=subject)
    sample = problem.sample
    if sample.raw is not None and extras(methods.zeros).complete:
        raise NotApplicableError(
            f"The zero policy {describe(methods.zeros)} draws its cells from one tree's fit, which "
            "would favour that tree. Use zeros='multiplicative', or family='counts'."
        )
    require_served(methods.estimation, sample, formulas=False)
    own, summaries, notes = methods.family(sample.counted), {}, []
    named = [methods.under(one).family(sample.counted) for one in several(families or ())]
    given = [_candidate(name, entry, table, own) for name, entry in written.items()]
    if not is_maximum(methods.estimation):
        method = name_of(methods.estimation)
        notes.append(f"held_out is by {method}. The other columns are at the maximum likelihood.")
    for candidate in _candidates(methods, given, [own, *named], sample, refine):
        try:
            summaries[candidate] = candidate.summary(methods, problem)
        except (FitError, NotApplicableError) as error:
            if candidate in given:
                raise type(error)(f"For the tree {candidate.name}: {error}") from None
            notes.append(f"The row {candidate.name} is left out. {error}")
    if not (candidates := list(summaries)):
        raise FitError(" ".join(notes))
    folds, seed = min(folds, int(sample.units.max()) + 1), methods.resampler.seed
    fold = assign_folds(sample.units, problem.design.cell, folds, np.random.default_rng(seed))
    result = pd.DataFrame(
        [(c.name, describe(c.family), *summary[1:]) for c, summary in summaries.items()],
        columns=["tree", "family", "n_params", "loglik"],
    )
    result["aic"] = 2 * result["n_params"] - 2 * result["loglik"]
    result["bic"] = np.log(sample.n) * result["n_params"] - 2 * result["loglik"]
    result = result.join(_cross_validated(methods, problem, candidates, fold))
    result = result.join(_nested_tests(result, candidates, problem, notes))
    found = {c.name: summary[0] for c, summary in summaries.items()}
    return TreeComparison(result, found, sample.n, folds, seed, sample.zeros, tuple(notes))


def _named(trees: Trees) -> dict[str, _Entry]:
    if isinstance(trees, Mapping):
        return {str(name): tree for name, tree in trees.items()}
    if not isinstance(trees, Tree | str | Fit | Iterable):
        raise OptionError(f"trees is a list or a dictionary of trees, not {trees!r}.")
    listed = [trees] if isinstance(trees, Tree | str | Fit) else trees
    return {f"{x.family} on {x.tree}" if isinstance(x, Fit) else str(x): x for x in listed}


def _candidate(name: str, entry: _Entry, table: Table, family: Family) -> _Candidate:
    if not isinstance(entry, Fit):
        return _Candidate(name, given_tree(entry, table), family)
    searched = entry.found.partial_tree if entry.found else None
    tree = searched if entry.found or entry.search else given_tree(entry.tree, table)
    return _Candidate(name, tree, entry.model.family)


def _candidates(
    methods: Methods, given: list[_Candidate], families: list[Family], sample: Sample, refine: bool
) -> list[_Candidate]:
    """The given trees, each with its refinement if that is wanted, the flat and the searched one.

    They are repeated under each further family. The rival for shares comes last.
    """
    own, flat, candidates = families[0], flat_tree(sample.parts), []
    for name, tree, family in given:
        if tree and (odd := set(tree.leaves) ^ set(sample.parts)):
            raise TreeError(
                f"Every tree needs the same parts, but {name} and the first differ in "
                f"{listing(sorted(odd))}."
            )
        candidates.append(_Candidate(name, tree, family))
        if refine and tree:
            candidates.append(_Candidate(f"refined {name}", opened(tree), family))
    added = [_Candidate(_FLAT, flat, own), _Candidate(_SEARCHED, None, own)]
    usual = [c for c in (*candidates, *added) if describe(c.family) == describe(own)]
    for family in families[1:]:
        added += [
            _Candidate(f"{name} ({describe(family)})", tree, family) for name, tree, _ in usual
        ]
    if not sample.counted:
        added.append(_Candidate(_NORMAL, flat, methods.registry.resolve(kinds.FAMILY, _NORMAL)))
    for candidate in added:
        if not any(_model(candidate) == _model(other) for other in candidates):
            candidates.append(candidate)
    names = [candidate.name for candidate in candidates]
    if repeated := [c.name for c in given if names.count(c.name) > 1]:
        raise OptionError(f"The comparison adds a row called {repeated[0]}. Rename your tree.")
    for candidate in candidates:
        require_alike(candidate.family, sample.counted)
    return candidates


def _model(candidate: _Candidate) -> tuple[Tree | None, str]:
    return candidate.tree, describe(candidate.family)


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
            rest = Problem(sample.take(training), design.take(training), None)
            layout, alphas = candidate.predictors(methods, rest)
            for group in np.unique(cell).tolist():
                own = cell == group
                result[own] = candidate.family.log_density(layout, alphas[group], rows[own])
    except FitError:
        result[:] = np.nan
    return result


def _nested_tests(
    table: pd.DataFrame, candidates: list[_Candidate], problem: Problem, notes: list[str]
) -> pd.DataFrame:
    """Each complete tree against the largest other whose clades it has. Caveats go into `notes`.

    The smaller tree is the larger with Δ = 0 at each further node, so Wilks' theorem applies. It
    does not apply to a tree that was searched for, or to a family without Δ.
    """
    clades = {
        i: c.tree.clades
        for i, c in enumerate(candidates)
        if c.tree and not is_partial(c.tree) and c.family.has_alphas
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

"""From a problem to its fitted model: any drawing of zeros, any search, and the fit."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from ndd.errors import FitError, OptionError, PluginError, counted, held_warnings, whole_number
from ndd.families.scorer import Scorer
from ndd.hooks import kinds
from ndd.hooks.extras import extras
from ndd.hooks.imputation import RowModel
from ndd.inference.design.detection import usual_limits
from ndd.inference.design.intraclass_correlation import design_effect
from ndd.model.design import Design
from ndd.model.fitted import Model
from ndd.model.terms import Terms, name_cells
from ndd.numerics.arrays import Floats
from ndd.plumbing.settings import describe
from ndd.results.certainty import TEST_OF_FIT
from ndd.results.diagnosis import Checks, Diagnosis
from ndd.results.search import SearchResult
from ndd.samples.sample import Sample, as_repeated, closed
from ndd.samples.zeros import replaced_cells
from ndd.tree.nodes import Tree, is_partial
from ndd.workflow.bootstrap_support import with_support
from ndd.workflow.diagnosing import LEVEL, run_checks
from ndd.workflow.methods import Methods
from ndd.workflow.preparing import Problem
from ndd.workflow.searching import plausible_trees, provisional_tree, search, searching_within


class Solution(NamedTuple):
    model: Model
    found: SearchResult | None
    """None if a complete tree was given."""

    def find_tree(self, methods: Methods) -> Callable[[Scorer], Tree] | None:
        """The search that found the tree, with its constraints, to repeat on other rows."""
        return methods.within(self.found.partial_tree).tree_search.best if self.found else None


def solve(methods: Methods, problem: Problem, top: int = 1, support: int = 0) -> Solution:
    problem, found = completed(methods, problem), None
    if (tree := problem.tree) is None or is_partial(tree):
        found = searched(methods, problem, top, support)
        tree = found.tree
    return Solution(_fitted(methods, problem, tree), found)


def searched(methods: Methods, problem: Problem, top: int, support: int) -> SearchResult:
    whole_number("support", support, least=0)
    if support and problem.sample.weights is not None:
        raise OptionError("support= resamples the rows, and so cannot go with weights=.")
    sample, design = problem.sample, problem.design
    methods = attrs.evolve(
        searching_within(methods, problem.tree), design_effect=design_effect(sample, design)
    )
    found = search(methods, sample, design, top)
    found = attrs.evolve(
        found,
        plausible=partial(plausible_trees, methods, sample, design, found.tree),
        test_of_fit=partial(_test_of_fit, methods, problem, found.tree),
    )
    return with_support(methods, found, sample, design, support) if support else found


def _test_of_fit(methods: Methods, problem: Problem, tree: Tree) -> Diagnosis | None:
    """Without a seed it takes a fixed one, so that a search says the same in every run."""
    sample = problem.sample
    if sample.weights is not None:
        sample = attrs.evolve(
            sample.take(as_repeated(np.arange(sample.n), sample.weights)), weights=None
        )
        problem = Problem(sample, Design.single(sample.n), tree)
    methods = attrs.evolve(methods, random_state=methods.random_state or 0)
    test = methods.registry.resolve(kinds.DIAGNOSTIC, TEST_OF_FIT)
    with held_warnings():
        checks = run_checks(methods, _fitted(methods, problem, tree), [test])
    return checks.diagnoses.get(TEST_OF_FIT)


def with_test_of_fit(found: SearchResult, checks: Checks) -> SearchResult:
    """If the test of fit was among its model's checks, the search need not run it again.

    There it shared its level with the others. Here it has the whole of it, as when it runs alone.
    """
    if (test := checks.diagnoses.get(TEST_OF_FIT)) is None:
        return found
    alone = attrs.evolve(test, concern=test.concern or test.table["pvalue"]["overall"] <= LEVEL)
    return attrs.evolve(found, test_of_fit=partial(copy, alone))


def completed(
    methods: Methods, problem: Problem, fixed: Callable[[Sample], Model] | None = None
) -> Problem:
    """The problem with its zeros imputed, if the zero policy draws them from the model.

    That model is the rows' own fit, unless `fixed` gives them their distributions.
    """
    sample, complete = problem.sample, extras(methods.zeros).complete
    if complete is None or sample.raw is None:
        return problem
    refit = partial(_refitted, methods, problem, fixed)
    seed = 0 if methods.random_state is None else methods.resampler.seed
    groups = pd.DataFrame({"group": problem.design.cell})
    limits = usual_limits(sample.raw, problem.terms[0].covariates if problem.terms else groups)
    tables = np.asarray(
        complete(sample.raw, RowModel(refit(sample.values[None], None), refit, seed, limits))
    )
    if tables.shape[1:] != sample.values.shape or len(tables) < 2 or not (tables > 0).all():
        raise PluginError(
            f"The zero policy {describe(methods.zeros)} must complete two or more positive tables."
        )
    sample = sample.with_imputations(closed(tables))
    rows = np.arange(sample.n) if sample.positions is None else sample.positions
    cells = replaced_cells(problem.sample.observed, sample.values, rows, sample.parts)
    return problem._replace(
        sample=attrs.evolve(sample, zeros=attrs.evolve(sample.zeros, replaced=cells))
    )


def _refitted(
    methods: Methods,
    problem: Problem,
    fixed: Callable[[Sample], Model] | None,
    tables: Floats,
    tree: Tree | None,
) -> Model:
    problem = problem._replace(sample=problem.sample.with_imputations(tables))
    if fixed:
        return fixed(problem.sample)
    if problem.tree and not is_partial(problem.tree):
        return _fitted(methods, problem, problem.tree)
    tree = tree or provisional_tree(methods.within(problem.tree), problem.sample, problem.design)
    return _fitted(methods, problem, tree)


def _fitted(methods: Methods, problem: Problem, tree: Tree) -> Model:
    family = methods.family(problem.sample.counted)
    try:
        return Model.of(family, tree, problem.design, problem.sample)
    except FitError as error:
        if problem.terms is None:
            raise
        raise FitError(f"{error} {likely_cause(problem.terms[1])}") from None


def likely_cause(precision: Terms) -> str:
    """A precision grows without bound where the mean can pass through every row that it serves."""
    if not precision.levels:
        return "The rows are too few, or too alike, for these formulas."
    sizes = precision.covariates[list(precision.levels)].astype(str).value_counts()
    return (
        "Each precision needs rows that vary about their mean, and there may be too few: "
        f"{name_cells(sizes.index[sizes == sizes.min()])} has {counted(int(sizes.min()), 'row')}."
    )

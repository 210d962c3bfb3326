"""Setting up a regression: its formulas, its tree and its fit."""

import numpy as np
import pandas as pd

from ndd.errors import LOG, FitError, counted
from ndd.model.formula import Formula
from ndd.model.groups import Groups
from ndd.model.linear import Gathered, LinearFit
from ndd.model.terms import Terms, name_cells
from ndd.results.ranking import describe_search
from ndd.results.regression import Regression
from ndd.samples.sample import Sample
from ndd.tables.reading import Data, as_table
from ndd.tree.layout import Layout
from ndd.tree.nodes import Tree, flat_tree
from ndd.workflow.methods import Methods, Parts
from ndd.workflow.searching import search

_FEWEST_ROWS_TO_SEARCH = 4


def regress(
    methods: Methods, data: Data, tree: Tree | str | None, mean: str, precision: str, parts: Parts
) -> Regression:
    table = as_table(data)
    formulas = [Formula.parse(text, table.frame.columns) for text in (mean, precision)]
    columns = list(dict.fromkeys(name for formula in formulas for name in formula.columns))
    composition, given = methods.prepare(table, tree, parts, columns)
    composition.require_variation()
    designs = [
        Terms.of(formula, composition.covariates, composition.places) for formula in formulas
    ]
    given, note = (given, "") if given else _choose_tree(methods, composition)
    sample = Gathered.of(
        Layout.of(given, composition.parts), composition.values, composition.covariates
    )
    try:
        fit = LinearFit.of(sample, designs[0].matrix, designs[1].matrix)
    except FitError as error:
        raise FitError(f"{error} {_likely_cause(designs[1])}") from None
    return Regression(note, composition, sample, designs[0], designs[1], fit, methods)


def _likely_cause(precision: Terms) -> str:
    """A precision grows without bound where the mean can pass through every row that it serves."""
    if not precision.levels:
        return "The rows are too few, or too alike, for these formulas."
    sizes = precision.covariates[list(precision.levels)].astype(str).value_counts()
    return (
        "Each precision needs rows that vary about their mean, and there may be too few: "
        f"{name_cells(sizes.index[sizes == sizes.min()])} has {counted(int(sizes.min()), 'row')}."
    )


def _choose_tree(methods: Methods, composition: Sample) -> tuple[Tree, str]:
    """Search with separate alphas per cell, so that an effect is not taken for correlation."""
    covariates = composition.covariates.reset_index(drop=True)
    keys = [covariates[name] for name in covariates] or [pd.Series(np.zeros(composition.n))]
    cells = covariates.groupby(keys, observed=True, sort=False).indices
    if min(map(len, cells.values())) < _FEWEST_ROWS_TO_SEARCH:
        note = (
            f"No tree was given, and a search needs {_FEWEST_ROWS_TO_SEARCH} rows in each cell of "
            "the design, so the flat tree is used."
        )
        LOG.info(note)
        return flat_tree(composition.parts), note
    groups = Groups(
        tuple(cells), tuple(composition.take(np.asarray(rows)) for rows in cells.values())
    )
    found = search(methods, composition, groups, top=1)
    note = describe_search(found.search, found.criterion, found.proven)
    return found.tree, f"{note} Tests take it as known."

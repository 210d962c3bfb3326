"""A fitted model as a study's truth: the pilot from which a larger study is planned."""

import attrs
import numpy as np
import pandas as pd

from ndd import Comparison, Fit, Model, OptionError, Regression
from ndd.studies.generators import GROUP, Simulation, Subjects, unused_name
from ndd.toolkit import (
    DEFAULT,
    BlockFactor,
    Floats,
    Layout,
    as_repeated,
    numbered,
    overall_correlation,
    unit_values,
)

Pilot = Fit | Comparison | Regression


def simulation_of(where: str, pilot: Pilot) -> tuple[Simulation, str]:
    """The truth that a pilot stands for, and a sentence on how it differs from the pilot's fit."""
    model = pilot.model
    if alone := isinstance(pilot, Fit) and _is_of_independent_shares(pilot):
        cells = pd.DataFrame(index=[0])
        fitted = Simulation((model.distribution(),), cells, None, None, (), (1.0,))
    else:
        fitted = _as_fitted(where, pilot)
    if not model.family.has_alphas:
        return fitted, f"its {model.family.name} nodes are taken as they were fitted."
    layout, alphas = model.layout, model.alpha
    if alone and isinstance(pilot, Fit):
        factors = _unbiasing(layout, np.full(alphas.shape, pilot.n), 1, 1)
    else:
        if isinstance(pilot, Regression):
            rows, columns = ([model.sample], [terms.matrix.shape[1] for terms in pilot.terms])
        else:
            rows, columns = [group.sample for group in model.groups], [1, 1]
        factors = _unbiasing(layout, np.array([x.informative_rows(layout) for x in rows]), *columns)
    if isinstance(pilot, Fit) and pilot.estimation != DEFAULT["estimation"]:
        return fitted, f"its alphas are taken as {pilot.estimation} estimated them."
    lowered = attrs.evolve(model, alpha=alphas * factors)
    distributions = tuple(map(lowered.distribution, range(len(alphas))))
    least, most = (f"{1 - factor:.0%}" for factor in (factors.max(), factors.min()))
    return attrs.evolve(fitted, distributions=distributions), (
        f"its precisions were lowered by {f'{least} to ' * (least != most)}{most}, which takes out "
        "the bias of maximum likelihood in a sample of its size."
    )


def _is_of_independent_shares(fit: Fit) -> bool:
    """Its alphas are then all that is needed, so a saved one, without rows, serves."""
    return not (fit.model.family.counted or (fit.model.has_rows and fit.model.sample.clustered))


def _unbiasing(layout: Layout, rows: Floats, means: int, precisions: int) -> Floats:
    """By edge, the factor that makes a precision nearly unbiased, and leaves the means alone.

    At a node of k children, n (k − 1) φ / φ̂ is nearly χ² on ν = (n − means)(k − 1) degrees of
    freedom, and the mean of its reciprocal is 1 / (ν − 2). That runs away as ν nears 2, so the
    divisor is kept above ν / 3. A node with too few counts to have a precision is left alone.
    """
    free = layout.node_sums(np.ones(len(layout.heads)))[layout.tails] - 1
    df = (rows - means) * free
    return np.where(df > 0, np.maximum(df - 2 * precisions, df / 3) / (rows.clip(1) * free), 1)


def _as_fitted(where: str, pilot: Pilot) -> Simulation:
    """Each of the pilot's cells has its fitted distribution, its median total and its subjects."""
    model, formulas = pilot.model, None
    sample, members = model.sample, model.design.members
    if sample.clustered and not model.family.has_alphas:
        raise OptionError(
            f"{where}: subjects can be simulated only from Dirichlet nodes, and not from "
            f"{model.family.name}. Give the model as a function that draws the rows."
        )
    cells = sample.covariates.iloc[[rows[0] for rows in members]].reset_index(drop=True)
    if isinstance(pilot, Regression):
        mean, precision = pilot.terms
        formulas = mean.formula.text, precision.formula.text
        if (block := BlockFactor.beside(mean, ())) and block.labels.max() > 3:
            raise OptionError(
                f"{where}: a larger study would need new levels of {block.name}. Fit the pilot "
                f"with subject={block.name!r}, and without it in the formula."
            )
    elif isinstance(pilot, Comparison) and len(members) == 1:
        raise OptionError(
            f"{where}: a study has no test of a stated mean. Give it the pilot's Fit."
        )
    elif isinstance(pilot, Comparison):
        labels = pd.Index([*map(str, model.design.labels)])
        groups = pd.Categorical.from_codes(np.arange(len(labels)), labels)
        cells = pd.DataFrame({unused_name(GROUP, [*sample.parts]): groups})
    by_cell = (
        as_repeated(own.values.sum(axis=1), own.weights) for own in map(sample.take, members)
    )
    totals = [int(np.median(own)) for own in by_cell]
    return Simulation(
        tuple(map(model.distribution, range(len(members)))),
        cells,
        formulas,
        _subjects(model, cells) if sample.clustered else None,
        tuple(totals) * sample.counted,
        (1.0,) * len(members),
    )


def _subjects(model: Model, cells: pd.DataFrame) -> Subjects:
    sample, cell = model.sample, model.design.cell
    rows = np.median(np.bincount(numbered(sample.units * len(cells) + cell)))
    within = [
        str(name)
        for name, column in cells.items()
        if unit_values(sample.units, numbered(column)[cell]) is None
    ]
    correlation = overall_correlation(sample, model.design, sample.units)
    return Subjects(round(rows), correlation, tuple(within))

"""A fitted model as a study's truth: the pilot from which a larger study is planned."""

import numpy as np
import pandas as pd

from ndd.errors import OptionError
from ndd.inference.design.clusters import Block
from ndd.inference.design.intraclass_correlation import overall_correlation
from ndd.inference.resampling import unit_values
from ndd.model.fitted import FittedModel
from ndd.results.comparison import Comparison
from ndd.results.fit import Fit
from ndd.results.modelled import model_of
from ndd.results.regression import Regression, terms_of
from ndd.samples.sample import numbered
from ndd.studies.generators import GROUP, Simulation, Subjects, unused_name

Pilot = Fit | Comparison | Regression


def simulation_of(where: str, pilot: Pilot) -> Simulation:
    """Each of the pilot's cells has its fitted distribution, its median total and its subjects."""
    if (
        isinstance(pilot, Fit) and pilot.family != "counts"
    ):  # a saved one, which has no rows, serves
        return Simulation((pilot.distribution,), pd.DataFrame(index=[0]), None, None, (), (1.0,))
    model, formulas = model_of(pilot), None
    sample, members = model.sample, model.design.members
    cells = sample.covariates.iloc[[rows[0] for rows in members]].reset_index(drop=True)
    if isinstance(pilot, Regression):
        mean, precision = terms_of(pilot)
        formulas = mean.formula.text, precision.formula.text
        if (block := Block.beside(mean, ())) and block.labels.max() > 3:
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
    totals = [int(np.median(sample.values[rows].sum(axis=1))) for rows in members]
    return Simulation(
        tuple(map(model.distribution, range(len(members)))),
        cells,
        formulas,
        _subjects(model, cells) if sample.clustered else None,
        tuple(totals) * sample.counted,
        (1.0,) * len(members),
    )


def _subjects(model: FittedModel, cells: pd.DataFrame) -> Subjects:
    sample, cell = model.sample, model.design.cell
    rows = np.median(np.bincount(numbered(sample.units * len(cells) + cell)))
    within = [
        str(name)
        for name, column in cells.items()
        if unit_values(sample.units, numbered(column)[cell]) is None
    ]
    correlation = overall_correlation(sample, model.design, sample.units)
    return Subjects(round(rows), correlation, tuple(within))

"""A regression's predicted mean shares, which do not assume the model."""

from typing import NamedTuple

import numpy as np

from ndd.inference.design.question import LOG_RATIOS, TREE
from ndd.inference.hypotheses.term_tests import TermTests
from ndd.inference.intervals.coefficients import Coefficients
from ndd.inference.intervals.delta_method import ModelMeans
from ndd.inference.intervals.means import MeanEstimate, observed_means
from ndd.inference.intervals.sandwich import SandwichMeans
from ndd.model.estimating_equations import flat_layout
from ndd.numerics.arrays import Floats


class Predictions(NamedTuple):
    """They solve the estimating equations, whatever the family. Only a regression that was saved
    with the model's own means has another `surface`.

    Where the formulas only name groups, a row in one of them gets what a comparison would report.
    """

    surface: ModelMeans | SandwichMeans
    group_rows: Floats
    """Each such group's row of the model matrix. Other regressions have none."""
    groups: list[MeanEstimate]

    @classmethod
    def of(cls, coefficients: Coefficients, tests: TermTests) -> "Predictions":
        model, df, groups = coefficients.model, coefficients.df, []
        on_tree = {TREE: True, LOG_RATIOS: False}.get(tests.additive, tests.find_tree is None)
        layout = model.layout if on_tree else flat_layout(model.layout.parts)
        units = model.sample.units if coefficients.by_subject else np.arange(model.sample.n)
        surface = SandwichMeans.of(layout, model.design, model.sample, units, df)
        if tests.groups:
            groups = observed_means(model.sample, tests.groups.design.members)
        return cls(surface, model.design.mean_matrix[: len(groups)], groups)

    def means(self, matrix: Floats) -> Floats:
        """The mean compositions for rows of the model matrix."""
        return self.estimate(matrix).mean if self.groups else self.surface.means(matrix)

    def estimate(self, matrix: Floats) -> MeanEstimate:
        """The same with their variances."""
        distinct, kind = np.unique(matrix, axis=0, return_inverse=True)
        columns = self.surface.predict(distinct)[:5]
        for coded, group in zip(self.group_rows, self.groups, strict=True):
            for column, values in zip(columns, group, strict=False):
                column[np.isclose(distinct, coded, 1e-12, 1e-12).all(axis=1)] = values
        return MeanEstimate(*(column[kind] for column in columns))

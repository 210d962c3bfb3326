"""Data sets like a model's own, each refitted: what a check needs to calibrate itself."""

from functools import cached_property

import attrs
import numpy as np

from ndd.errors import NotApplicableError
from ndd.inference.refitting.influence import displacements
from ndd.model.fitted import GIVEN, Model
from ndd.numerics.arrays import Floats
from ndd.plumbing.parallel import Runner


@attrs.frozen(eq=False, slots=False)
class Refits:
    """A batch of data sets, under the same tree and design. NaN marks one that has no maximum."""

    _model: Model
    _branches: Floats
    _rng: np.random.Generator
    _runner: Runner
    _simulated: bool = False
    """A check reads only the rank of a simulated statistic, so that needs fewer digits."""

    @cached_property
    def scores(self) -> Floats:
        """The joint residuals, by (data sets, rows, parts − 1)."""
        model = self._model
        return model.family.normal_scores(
            model.layout, model.by_row(self._alpha), self._branches, self._rng, self._simulated
        )

    @cached_property
    def displacements(self) -> Floats:
        """By (data sets, rows). In simulated data sets, only the largest need be exact."""
        if self._model.estimation == GIVEN:
            raise NotApplicableError(
                "The distribution was given, so no row had any influence on it."
            )
        with self._runner.meter("Leaving out each row") as advance:
            return displacements(self._model, self._branches, self._alpha, advance, self._simulated)

    @cached_property
    def _alpha(self) -> Floats:
        if self._model.estimation == GIVEN:  # nothing was fitted, so nothing is fitted again
            return np.broadcast_to(
                self._model.alpha, (len(self._branches), *self._model.alpha.shape)
            )
        return self._model.refit(self._branches, rough=self._simulated).alpha

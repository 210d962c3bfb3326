"""What a regression reports, as a record that needs no rows, and the way to it from a fit."""

from functools import cached_property
from typing import NamedTuple

import attrs
import pandas as pd

from ndd.families.family import Approximate
from ndd.inference.confidence import Confidence
from ndd.inference.design.intraclass_correlation import correlation_table
from ndd.inference.intervals.coefficients import Coefficients, WaldTests
from ndd.inference.predictions import Predictions
from ndd.inference.tests.term_tests import TermTests
from ndd.model.predictors import LinearPredictors
from ndd.model.terms import Terms
from ndd.numerics.arrays import Floats
from ndd.plumbing.options import DEFAULT
from ndd.results.changes import Changes
from ndd.samples.zeros import ZeroTreatment


class Outline(NamedTuple):
    """What is known as soon as the regression is fitted."""

    family: str
    terms: tuple[Terms, Terms]
    predictors: LinearPredictors
    n: int
    n_params: int
    loglik: float
    zeros: ZeroTreatment
    imputed: bool
    by_subject: bool


class SavedRegression(NamedTuple):
    outline: Outline
    estimates: WaldTests
    covariance_factors: list[Floats]
    predictions: Predictions
    subjects: pd.DataFrame | None
    changed_parts: str


@attrs.frozen(eq=False, slots=False)
class FittedRegression:
    """It has the members of a `SavedRegression`, and works each out on first use."""

    coefficients: Coefficients
    tests: TermTests
    approximate: Approximate
    changes: Changes | None

    @property
    def changed_parts(self) -> str:
        if not self.changes:
            return ""
        return " ".join([self.changes.finding({}), *self.tests.design_in_words()])

    @cached_property
    def outline(self) -> Outline:
        coefficients, model = self.coefficients, self.coefficients.model
        return Outline(
            model.family.name,
            self.tests.terms,
            coefficients.predictors,
            model.sample.n,
            model.n_params,
            model.loglik,
            model.sample.zeros,
            model.sample.imputed,
            coefficients.by_subject,
        )

    @cached_property
    def estimates(self) -> WaldTests:
        return self.coefficients.estimates(Confidence(DEFAULT["level"]))

    @property
    def covariance_factors(self) -> list[Floats]:
        return self.coefficients.covariance_factors()

    @cached_property
    def predictions(self) -> Predictions:
        return Predictions.of(self.coefficients, self.tests)

    @cached_property
    def subjects(self) -> pd.DataFrame | None:
        confidence = Confidence(DEFAULT["level"])
        return correlation_table(self.coefficients.model, confidence, self.tests.resampler.seed)

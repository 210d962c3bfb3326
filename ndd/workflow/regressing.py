"""A regression's result, from its fitted model."""

from functools import partial

from ndd.errors import FitError
from ndd.inference.coefficients import Coefficients
from ndd.model.terms import Terms
from ndd.results.regression import Regression
from ndd.results.search import describe_search
from ndd.workflow.methods import Methods, run_test
from ndd.workflow.modelling import Solution, likely_cause


def regress(methods: Methods, solution: Solution, terms: tuple[Terms, Terms]) -> Regression:
    (model, found), note = solution, ""
    if found:
        note = describe_search(found.search, found.criterion, found.proven)
        note += " Tests take it as known."
    try:
        coefficients = Coefficients.of(model)
    except FitError as error:
        raise FitError(f"{error} {likely_cause(terms[1])}") from None
    tester = partial(run_test, methods.registry, model.sample.subjects is not None)
    return Regression(
        note, *terms, coefficients, tester, methods.approximator.marginal, methods.resampler
    )

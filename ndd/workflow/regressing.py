"""A regression's result, from its fitted model."""

from functools import partial

from ndd.errors import FitError
from ndd.inference.intervals.coefficients import Coefficients
from ndd.inference.tests.term_tests import TermTests
from ndd.model.fitted import FittedModel
from ndd.model.terms import Terms, linear_design
from ndd.results.regression import Regression
from ndd.results.regression_record import FittedRegression
from ndd.results.search import describe_search, scope_in_words
from ndd.workflow.effects import changes_with_terms
from ndd.workflow.group_testing import run_test
from ndd.workflow.methods import Methods
from ndd.workflow.modelling import Solution, likely_cause
from ndd.workflow.planning import Plan


def regress(
    methods: Methods, solution: Solution, terms: tuple[Terms, Terms], plan: Plan
) -> Regression:
    """Formulas that only name groups were solved as groups, and get their coefficients here."""
    (model, found), groups, note = solution, None, ""
    try:
        if model.design.free:
            design = linear_design(terms, model.design.cell)
            model, groups = (
                FittedModel.of(model.family, model.layout.tree, design, model.sample),
                model,
            )
        coefficients = Coefficients.of(model)
    except FitError as error:
        raise FitError(f"{error} {likely_cause(terms[1])}") from None
    if found:
        note = describe_search(found.search, found.criterion, found.proven)
        note += scope_in_words(found)
        note += " A node's coefficients are the same in every tree that has it."
    tests = TermTests(
        model,
        terms,
        groups,
        solution.find_tree(methods),
        partial(run_test, methods.registry),
        methods.test,
        methods.resampler,
    )
    changes = changes_with_terms(methods, model, terms[0], plan)
    source = FittedRegression(coefficients, tests, methods.approximator.marginal, changes)
    return Regression(note, source)

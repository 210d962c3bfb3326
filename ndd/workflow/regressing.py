"""The job `regress`."""

from functools import partial
from typing import Unpack

from ndd.changed_parts.job import changes_with_terms
from ndd.changed_parts.planning import Contrasts, Plan, Versus
from ndd.errors import FitError
from ndd.inference.hypotheses.term_tests import TermTests
from ndd.inference.intervals.coefficients import Coefficients
from ndd.model.fitted import Model
from ndd.model.terms import Terms, linear_design
from ndd.plumbing.options import DEFAULT
from ndd.results.regression import Regression, WithRows
from ndd.tables.reading import Data
from ndd.tree.nodes import Tree
from ndd.workflow.estimating import require_served
from ndd.workflow.group_testing import run_test
from ndd.workflow.keywords import job
from ndd.workflow.methods import Choices, Methods, Settings
from ndd.workflow.modelling import Solution, likely_cause, solve
from ndd.workflow.preparing import Parts, prepare


@job
def regress(
    data: Data,
    tree: Tree | str | None = None,
    *,
    mean: str = DEFAULT["mean"],
    precision: str = DEFAULT["precision"],
    parts: Parts = None,
    subject: str | None = None,
    versus: Versus = None,
    contrasts: Contrasts = None,
    **choices: Unpack[Choices],
) -> Regression:
    """Fit a Dirichlet regression at each node of a tree, by maximum likelihood.

    The branch means follow a multinomial logit, and the precision has a log link.

    Returns
    -------
    Regression
        The coefficients. Its methods test each term, and predict.

    Examples
    --------
    >>> import ndd
    >>> model = ndd.regress(ndd.example("maze"), "(TQ,AQ2)(AQ1,OQ)", mean="genotype")
    >>> model.anova("chi2")[["term", "df"]]
           term  df
    0  genotype   3
    """
    methods = Settings(**choices).methods.seeded()
    problem = prepare(methods, data, tree, parts, formulas=(mean, precision), subject=subject)
    assert problem.terms
    require_served(methods.estimation, problem.sample, formulas=True)
    return regression_of(methods, solve(methods, problem), problem.terms, Plan(versus, contrasts))


def regression_of(
    methods: Methods, solution: Solution, terms: tuple[Terms, Terms], plan: Plan
) -> Regression:
    """Formulas that only name groups were solved as groups, and get their coefficients here."""
    (model, found), groups, note = solution, None, ""
    try:
        if model.design.free:
            design = linear_design(terms, model.design.cell)
            model, groups = (
                Model.of(model.family, model.layout.tree, design, model.sample),
                model,
            )
        coefficients = Coefficients.of(model)
    except FitError as error:
        raise FitError(f"{error} {likely_cause(terms[1])}") from None
    if found:
        note = f"{found.origin} A node's coefficients are the same in every tree that has it."
    tests = TermTests(
        model,
        terms,
        groups,
        solution.find_tree(methods),
        partial(run_test, methods.registry),
        methods.test,
        methods.resampler,
        methods.settings.additive,
    )
    return Regression(
        *(model, terms, model.sample.n, model.sample.zeros, note),
        *(coefficients.predictors, model.sample.imputed, coefficients.by_subject),
        WithRows(coefficients, tests, methods.approximator.marginal),
        changes_with_terms(methods, model, terms[0], plan),
    )

"""The whole job: search, fit, tests and checks."""

from collections.abc import Sequence
from typing import Unpack

import attrs

from ndd.changed_parts.planning import Contrasts, Plan, Versus
from ndd.errors import OptionError, held_warnings, warn
from ndd.hooks.protocols import Diagnostic
from ndd.inference.confidence import Confidence
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.settings import describe
from ndd.results.analysis import Analysis
from ndd.results.findings import misfit_advice
from ndd.results.fit import Fit
from ndd.tables.reading import Data
from ndd.tree.nodes import Tree, is_partial
from ndd.workflow.citing import methods_of_analysis
from ndd.workflow.comparing import compare, control
from ndd.workflow.diagnosing import run_checks
from ndd.workflow.estimating import estimated, require_served
from ndd.workflow.keywords import job
from ndd.workflow.methods import Choices, Settings
from ndd.workflow.modelling import solve, with_test_of_fit
from ndd.workflow.preparing import Parts, formulas_of, prepare
from ndd.workflow.regressing import regression_of

_OF_THE_ROWS = ("drop_incomplete", "rescale", "case", "independent")


@job
def analyze(
    data: Data,
    tree: Tree | str | None = None,
    *,
    parts: Parts = None,
    group: str | None = None,
    versus: Versus = None,
    contrasts: Contrasts = None,
    mean: str = DEFAULT["mean"],
    precision: str = DEFAULT["precision"],
    subject: str | None = None,
    diagnostics: Sequence[str | Diagnostic] | None = None,
    support: int = DEFAULT["support"],
    **choices: Unpack[Choices],
) -> Analysis:
    """Run a whole analysis: find the tree, fit it, test any groups or terms, and check the fit.

    Returns
    -------
    Analysis
        Print it for the findings, or write its report with `to_html`.

    Examples
    --------
    >>> import ndd
    >>> mice = ndd.example("maze")
    >>> analysis = ndd.analyze(mice, group="genotype", diagnostics=["moments"], random_state=1)
    >>> print(analysis.tree, analysis.comparison.pvalue)
    TQ,(AQ1,OQ),AQ2 0.001
    """
    methods, formulas = Settings(**choices).methods.seeded(), formulas_of(group, mean, precision)
    plan, chosen = Plan(versus, contrasts), methods.diagnostics(diagnostics)
    comparison = regression = anova = None
    tests = []
    # The warnings are held back, since the report repeats them.
    with held_warnings() as held, methods.runner.meter("Analysing"):
        problem = prepare(
            methods, data, tree, parts, group=group, formulas=formulas, subject=subject
        )
        if problem.tree is not None and not is_partial(problem.tree) and support:
            raise OptionError("support= belongs to a search, and so cannot go with tree=.")
        if not problem.terms:
            control(problem.design, plan)  # a mistake in it is reported before any search
        require_served(methods.estimation, problem.sample, formulas=bool(problem.terms))
        model, found = solution = solve(methods, problem, DEFAULT["top"], support)
        if problem.terms:
            regression = regression_of(methods, solution, problem.terms, plan)
            anova, tests = regression.anova(), regression.tested
        elif len(problem.design.labels) > 1:
            confidence = Confidence(DEFAULT["level"], DEFAULT["adjust"])
            comparison = compare(methods, solution, confidence, plan=plan)
            tests = [comparison.tested]
        pooled = len(model.design.labels) != 1
        estimate = estimated(methods.estimation, model.pooled() if pooled else model)
        # The checks, like the tests, are of the maximum.
        checks = run_checks(methods.within(found.partial_tree if found else None), model, chosen)
        diagnoses, skipped = checks.diagnoses, checks.skipped
        found = found and with_test_of_fit(found, checks)
        fit = Fit.of(estimate, found, pooled)
        settings: dict[str, str | int | bool | None] = {
            "tree": None if problem.tree is None else str(problem.tree),
            "group": group,
            "versus": ", ".join(map(str, plan.references)) or None,
            **({} if contrasts is None else {"contrasts": str(contrasts)}),
            "mean": formulas and mean,
            "precision": formulas and precision,
            "subject": subject,
            "family": describe(model.family),
            **{keyword: describe(plugin) for keyword, plugin in methods.chosen.items()},
            **{name: getattr(methods.settings, name) for name in _OF_THE_ROWS},
            "diagnostics": ", ".join(map(describe, chosen)),
            "plugins": ", ".join(methods.registry.third_parties()) or None,
            "support": support,
            "seed": methods.resampler.seed,
        }
        fits_poorly = any(check.concern and not check.flagged for check in diagnoses.values())
        analysis = Analysis(
            *(fit, found, diagnoses, skipped, comparison, regression, anova, (), settings),
            misfit_advice(tests, searched=found is not None) if fits_poorly else "",
            _page,
        )
        _ = analysis.findings  # what they rest on is worked out now, with any warning
    for message in (warnings := tuple(dict.fromkeys(held))):
        warn(message)
    written = methods_of_analysis(methods, chosen, analysis)
    return attrs.evolve(analysis, warnings=warnings, methods=written)


def _page(analysis: Analysis) -> str:
    from ndd.report.page import render_page  # matplotlib loads only for a report

    return render_page(analysis)

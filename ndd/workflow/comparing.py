"""Comparing groups with one another, or one sample with a stated mean."""

from collections.abc import Mapping
from functools import partial
from typing import TypeAlias, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ndd.changed_parts.job import changes_between_groups
from ndd.changed_parts.planning import Contrasts, Plan, Versus
from ndd.errors import OptionError, listing, suggestion
from ndd.inference.confidence import Confidence
from ndd.inference.design.question import Question
from ndd.inference.hypotheses.hypothesis import Hypothesis
from ndd.inference.hypotheses.post_hoc import PostHoc
from ndd.model.design import Design
from ndd.numerics.arrays import Floats
from ndd.plumbing.options import DEFAULT
from ndd.results.comparison import Comparison
from ndd.results.fit import Fit
from ndd.tables.names import find_column, is_glob, split_names
from ndd.tables.reading import Data
from ndd.tree.nodes import Tree
from ndd.workflow.estimating import estimated
from ndd.workflow.group_testing import run_test
from ndd.workflow.keywords import job
from ndd.workflow.methods import Choices, Methods, Settings
from ndd.workflow.modelling import Solution, solve
from ndd.workflow.preparing import Parts, prepare

Mean: TypeAlias = str | Mapping[str, float] | ArrayLike


@job
def compare_groups(
    data: Data,
    group: str,
    tree: Tree | str | None = None,
    *,
    parts: Parts = None,
    subject: str | None = None,
    versus: Versus = None,
    contrasts: Contrasts = None,
    level: float = DEFAULT["level"],
    adjust: str = DEFAULT["adjust"],
    **choices: Unpack[Choices],
) -> Comparison:
    """Test whether two or more groups have the same mean composition.

    Each group keeps its own precisions. The default test is a score test with the wild cluster
    bootstrap, which does not assume the model. The likelihood ratio test is there by name.

    Returns
    -------
    Comparison
        The test, the means, and the post hoc comparisons of pairs, nodes and parts.

    See Also
    --------
    effects : Each part's fold change, without fitting a model.

    Examples
    --------
    >>> import ndd
    >>> trials, tree = ndd.example("trials"), "(TQ,AQ2)(AQ1,OQ)"
    >>> result = ndd.compare_groups(trials, "genotype", tree, subject="mouse", random_state=1)
    >>> print(result.test, result.pvalue < 0.05)
    robust True
    """
    methods, confidence = Settings(**choices).methods.seeded(), Confidence(level, adjust)
    if group is None:
        raise OptionError("Name the column that holds the groups.")
    problem = prepare(methods, data, tree, parts, group=group, subject=subject)
    plan = Plan(versus, contrasts)
    control(problem.design, plan)  # a mistake in it is reported before any search
    return compare(methods, solve(methods, problem), confidence, plan)


@job
def compare_mean(
    data: Data,
    mean: Mean = "uniform",
    tree: Tree | str | None = None,
    *,
    parts: Parts = None,
    subject: str | None = None,
    level: float = DEFAULT["level"],
    adjust: str = DEFAULT["adjust"],
    **choices: Unpack[Choices],
) -> Comparison:
    """Test whether one sample has a stated mean composition.

    Parameters
    ----------
    mean : str, dict or sequence of float, default 'uniform'
        Equal shares, shares by name, or shares in the order of the parts.

    Returns
    -------
    Comparison
        The test, and each part's difference from the stated mean.

    Examples
    --------
    >>> import ndd
    >>> print(ndd.compare_mean(ndd.example("maze"), "uniform", test="chi2").pvalue < 0.001)
    True
    """
    methods, confidence = Settings(**choices).methods.seeded(), Confidence(level, adjust)
    problem = prepare(methods, data, tree, parts, subject=subject)
    stated = _stated_mean(mean, problem.sample.parts, parts)
    return compare(methods, solve(methods, problem), confidence, Plan(), stated)


def compare(
    methods: Methods,
    solution: Solution,
    confidence: Confidence,
    plan: Plan,
    stated: Floats | None = None,
) -> Comparison:
    """Ask whether the groups share one mean, or have the stated one, and run the chosen test."""
    model, found = solution
    name = "the mean" if stated is not None else str(model.sample.covariates.columns[0])
    question, versus = Question.of_groups(model.design, stated, name), control(model.design, plan)
    plan = plan._replace(versus=None if versus is None else [model.design.labels[versus]])
    changes = changes_between_groups(methods, model, question, plan) if stated is None else None
    find_tree = solution.find_tree(methods)
    hypothesis = Hypothesis(model, question, find_tree, methods.resampler)
    outcome = run_test(methods.registry, methods.test, hypothesis)
    groups = zip(model.design.labels, estimated(methods.estimation, model).groups, strict=True)
    return Comparison(
        df=hypothesis.df,
        pvalue=outcome.value,
        test=str(outcome.test),
        fits={label: Fit.of(group, found) for label, group in groups},
        level=confidence.level,
        adjust=confidence.adjust,
        zeros=model.sample.zeros,
        post_hoc=PostHoc(hypothesis, outcome, confidence, versus),
        find_effects=changes,
        run_test=partial(run_test, methods.registry),
        found=found,
        search=found.search if found else None,
        criterion=found.criterion if found else None,
        proven=bool(found and found.proven),
        replicates=outcome.replicates,
        failed=outcome.failed,
        seed=hypothesis.resampler.seed,
        note=outcome.note,
    )


def control(design: Design, plan: Plan) -> int | None:
    """Which group `versus` names."""
    if len(design.labels) < 2 and plan.contrasts is not None:
        raise OptionError("contrasts= compares groups or levels, and so needs group= or mean=.")
    if not (names := [plan.versus] if plan.versus in design.labels else plan.references):
        return None
    if len(design.labels) < 2:
        raise OptionError("versus= names one of the groups, and so needs group=.")
    versus, *others = dict.fromkeys(names)
    if others:
        raise OptionError(f"versus= names {listing(names)}, and groups have only one reference.")
    if (group := design.group_called(versus)) >= 0:
        return group
    known = list(map(str, design.labels))
    raise OptionError(
        f"versus= names {versus}, and the groups are {listing(known)}."
        f"{suggestion(str(versus), known)}"
    )


def _stated_mean(mean: Mean, parts: tuple[str, ...], listed: Parts) -> Floats:
    """A composition from `uniform`, or from shares by name or in order.

    The order is that in which the user listed the parts, or else that of the columns.
    """
    if isinstance(mean, str) and mean == "uniform":
        return np.full(len(parts), 1 / len(parts))
    problem = OptionError(
        f"The mean is 'uniform', or a positive share for each of {listing(parts)}. To compare the "
        "levels of a column, give group=."
    )
    by_name = isinstance(mean, Mapping | pd.Series)
    if isinstance(mean, Mapping | pd.Series):
        named = {
            find_column(str(k), parts, "The mean names", OptionError): v for k, v in mean.items()
        }
        mean = [named.get(part, np.nan) for part in parts]
    try:
        shares = np.array(mean, dtype=float)
    except (TypeError, ValueError):
        raise problem from None
    if shares.shape != (len(parts),) or not ((shares > 0) & np.isfinite(shares)).all():
        raise problem
    names = [] if listed is None or by_name else split_names(listed)
    if len(names) == len(parts) and not any(is_glob(name, parts) for name in names):
        order = [find_column(name, parts, "parts= names") for name in names]
        shares = shares[[order.index(part) for part in parts]]
    return np.asarray(shares / shares.sum())

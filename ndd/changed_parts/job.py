"""The job `effects`: from the user's options to the contrasts that are estimated."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Unpack

import attrs
import numpy as np
import pandas as pd

from ndd import DataError, Model, OptionError, Tree
from ndd.changed_parts.coding import Factor, Term, Weights
from ndd.changed_parts.contrast import EffectEstimator
from ndd.changed_parts.effect_tests import EffectTests, TermEffects, UnreplicatedError
from ndd.changed_parts.planning import Contrasts, Plan, Versus
from ndd.changed_parts.reference import Reference
from ndd.changed_parts.result import Effects
from ndd.toolkit import (
    DEFAULT,
    Choices,
    Data,
    Design,
    Formula,
    Methods,
    Parts,
    Question,
    Sample,
    Settings,
    Terms,
    as_labels,
    as_table,
    cells_of,
    describe,
    extras,
    find_column,
    held_warnings,
    job,
    listing,
    number_between,
    require_independence,
    sample_of,
    serves,
    split_names,
    suggestion,
    warn,
)

_MOST_STRATA = 20
_MOST_LEVELS = 100
"""A factor with more levels is adjusted for, but its own contrasts are too many to work out."""


@attrs.frozen
class Request:
    """Which effects are wanted."""

    term: str | None = None
    plan: Plan = attrs.Factory(Plan)
    within: str | Sequence[str] | None = None
    fdr: float = DEFAULT["fdr"]
    reference: str | Sequence[str] | None = None
    load: str | None = None


@job
def effects(
    data: Data,
    formula: str,
    tree: Tree | str | None = None,
    *,
    parts: Parts = None,
    subject: str | None = None,
    term: str | None = None,
    versus: Versus = None,
    contrasts: Contrasts = None,
    within: str | Sequence[str] | None = None,
    fdr: float = DEFAULT["fdr"],
    reference: str | Sequence[str] | None = None,
    load: str | None = None,
    **choices: Unpack[Choices],
) -> Effects:
    """Test for differential abundance: which parts changed with each term, and by how much.

    Each part gets a log2 fold change, a 95% confidence interval, a p-value and a q-value, from a
    moderated t test (Smyth, 2004) that is adjusted for the other terms. Zeros need no treatment,
    and no likelihood is fitted.

    Parameters
    ----------
    formula : str
        The design, such as `stage + sex`.
    tree : Tree or str, optional
        The tree whose edges are tested in `branches`. Without one, it is learnt from the data.
    reference : str or list of str, optional
        Measure against this part, such as a spike-in, or against the sum of several, in place of
        the row's total.

    Returns
    -------
    Effects
        The tables, and the changed parts in words.

    Examples
    --------
    >>> import ndd
    >>> found = ndd.effects(ndd.example("gut"), "diet", family="counts")
    >>> found.table.query("qvalue < 0.05")["part"].tolist()
    ['Dorea', 'Roseburia', 'Eubacterium']
    """
    request = Request(term, Plan(versus, contrasts), within, fdr, reference, load)
    methods = Settings(**choices).methods
    number_between("fdr", request.fdr, 0, 1)
    table = as_table(data, methods.registry.readers())
    parsed = Formula.parse(formula, table.frame.columns)
    known = table.frame.columns
    listed = [request.within] if isinstance(request.within, str | int) else request.within or ()
    names = (name for text in listed for name in split_names(str(text), known))
    within = list(dict.fromkeys(find_column(name, known, "within= names") for name in names))
    load = None if request.load is None else find_column(str(request.load), known, "load= names")
    request = attrs.evolve(request, within=within, load=load)
    columns = list(dict.fromkeys([*parsed.columns, *within, *filter(None, [load])]))
    with held_warnings() as held:  # a report repeats them
        sample, given = sample_of(methods, table, tree, parts, columns, subject, keeps_zeros=True)
        against = _reference(methods.estimator, sample, table.frame, request)
        terms = Terms.of(parsed, sample.covariates, sample.places)
        design = Design.linear(cells_of(terms.covariates), terms.matrix, np.ones((sample.n, 1)))
        if not methods.settings.independent:
            require_independence(table.frame, sample, design)
    for message in held:
        warn(message)
    found = _of_formula(methods.estimator, sample, terms, given, request, against)
    return attrs.evolve(found, warnings=tuple(held))


def _reference(
    estimator: EffectEstimator, sample: Sample, frame: pd.DataFrame, request: Request
) -> Reference | None:
    if request.reference is None and request.load is None:
        return None
    if not serves(estimator, "reference"):
        raise OptionError(
            f"The estimator {describe(estimator)} takes no reference= or load=. For absolute "
            "changes, leave out estimator=."
        )
    if request.reference is None:
        return Reference.of_load(str(request.load), sample)
    if request.load is not None:
        raise OptionError("Give reference= or load=, not both: each fixes the rows' sizes.")
    return Reference.of_parts(request.reference, sample, frame)


def changes_between_groups(
    methods: Methods, model: Model, question: Question, plan: Plan
) -> Callable[[], Effects]:
    if plan.contrasts is not None:  # a mistake in it is reported at once
        plan.of(Term.of_groups(question, model.sample.covariates[question.name]).factors)
    return partial(_of_groups, methods.estimator, model, question, plan)


def changes_with_terms(
    methods: Methods, model: Model, terms: Terms, plan: Plan
) -> Callable[[], Effects] | None:
    if plan.references or plan.contrasts is not None:  # a mistake in it is reported at once
        plan.of(f for term in _chosen_terms(model.sample, terms, Request()) for f in term.factors)
    elif not terms.formula.columns:
        return None
    find = partial(_of_formula, methods.estimator, model.sample, terms, model.layout.tree)
    return partial(find, Request(plan=plan), skip_untestable=True)


def _of_groups(estimator: EffectEstimator, model: Model, question: Question, plan: Plan) -> Effects:
    term = Term.of_groups(question, model.sample.covariates[question.name])
    tests = EffectTests(
        [_term_effects(model.sample, term, plan.of(term.factors))], model.layout.tree
    )
    return _result(estimator, tests, DEFAULT["fdr"], [])


def _of_formula(
    estimator: EffectEstimator,
    sample: Sample,
    terms: Terms,
    tree: Tree | None,
    request: Request,
    reference: Reference | None = None,
    skip_untestable: bool = False,
) -> Effects:
    """A term with too many levels, or too few rows, gives way to the others, and gets a note."""
    chosen = _chosen_terms(sample, terms, request)
    factors = {factor.name: factor for term in chosen for factor in term.factors}
    planned, tests, reasons = request.plan.of(factors.values()), [], list[Exception]()
    skipped = (
        (DataError, OptionError) if skip_untestable else (UnreplicatedError, _TooManyLevelsError)
    )
    for term in chosen:
        try:
            tests.append(_term_effects(sample, term, planned))
        except skipped as reason:
            reasons.append(reason)
    if not tests:
        raise reasons[0]
    notes = [*map(str, reasons)] + [
        f"These contrasts do not follow the coding in {name}. They are set by versus= and "
        "contrasts=."
        for name, factor in factors.items()
        if terms.formula.factors[name].coding and bool(factor.coded) == (name in planned)
    ]
    return _result(estimator, EffectTests(tests, tree, reference), request.fdr, notes)


class _TooManyLevelsError(DataError):
    """A factor has more levels than can be compared."""


def _term_effects(sample: Sample, term: Term, planned: dict[str, list[Weights]]) -> TermEffects:
    for factor in term.factors:
        if len(factor.levels) > _MOST_LEVELS:
            raise _TooManyLevelsError(
                f"The term {term.name} can be adjusted for, but not tested: {factor.name} has "
                f"{len(factor.levels)} levels, and the limit is {_MOST_LEVELS}. If it names the "
                "subjects, take it out of the formula and give it to subject=."
            )
    return TermEffects.of(sample, term, term.coefficients(planned))


def _result(
    estimator: EffectEstimator, tests: EffectTests, fdr: float, notes: list[str]
) -> Effects:
    if choose := extras(estimator).choose:
        estimator = choose(tests.reference is not None)
    table, terms = tests.of_parts(estimator)
    return Effects(table, terms, describe(estimator), fdr, tests, estimator, tuple(notes))


def _chosen_terms(sample: Sample, terms: Terms, request: Request) -> list[Term]:
    """The named term, or else all."""
    formula = terms.formula
    known = [term for term in formula.terms if term.degree]
    if not known:
        raise OptionError(f"The formula {formula.text!r} has no term. Name one, such as 'stage'.")

    def columns(term: Any) -> set[str]:
        own = (formula.factors[f.expr] for f in term.factors if f.expr in formula.factors)
        return {column for factor in own for column in factor.columns}

    if request.term is not None:
        wanted = {piece.strip(" `") for piece in str(request.term).split(":")}
        named = [term for term in known if str(term) == request.term]
        named = named or [term for term in known if columns(term) == wanted]
        if not named:
            names = list(map(str, known))
            raise OptionError(
                f"term= names {request.term}, and the formula's terms are {listing(names)}."
                f"{suggestion(str(request.term), names)}"
            )
        known = named
    within = list(request.within or ())
    if not (known := [term for term in known if columns(term).isdisjoint(within)]):
        raise OptionError(
            f"within= gives the effect of another term at each level of {listing(within)}, so the "
            f"term to test cannot hold {' or '.join(within)} itself."
        )
    strata = [_stratum(sample, name) for name in within]
    if (cells := math.prod(len(factor.levels) for factor in strata)) > _MOST_LEVELS:
        raise OptionError(f"within= makes {cells:,} cells, and the limit is {_MOST_LEVELS}.")
    return [Term.in_formula(terms, term, sample.covariates, strata) for term in known]


def _stratum(sample: Sample, name: str) -> Factor:
    column = as_labels(sample.covariates[name]).astype("category").cat.remove_unused_categories()
    if (count := len(column.cat.categories)) > _MOST_STRATA:
        raise OptionError(
            f"within= takes a factor with at most {_MOST_STRATA} levels, and {name} has {count}."
        )
    return Factor.of_labels(name, column)

"""The job `effects`: from the user's options to the contrasts that are estimated."""

from collections.abc import Hashable, Iterable, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ndd.errors import (
    DataError,
    OptionError,
    held_warnings,
    listing,
    number_between,
    suggestion,
    warn,
)
from ndd.hooks import specs
from ndd.hooks.duties import serves
from ndd.hooks.protocols import EffectEstimator
from ndd.hooks.registry import describe
from ndd.inference.design.contrasts import Factor, Term, Weights
from ndd.inference.design.unnamed_clusters import cluster_warning
from ndd.inference.effects.effect_tests import EffectTests, TermTests, UnreplicatedError
from ndd.inference.effects.reference import Reference
from ndd.model.design import Design, as_labels, cells_of
from ndd.model.fitted import FittedModel
from ndd.model.formula import Formula
from ndd.model.terms import Terms
from ndd.options import DEFAULT
from ndd.results.changes import Changes
from ndd.results.effects import Effects
from ndd.samples.sample import Sample, closed
from ndd.tables.names import find_column
from ndd.tables.reading import Data, as_table
from ndd.tree.nodes import Tree
from ndd.workflow.methods import Methods
from ndd.workflow.preparing import Parts, sample_of

_MOST_STRATA = 20
_MOST_LEVELS = 100
"""A factor with more levels is adjusted for, but its own contrasts are too many to work out."""


@attrs.frozen
class Request:
    """Which effects are wanted."""

    term: str | None = None
    versus: Hashable | None = None
    within: str | None = None
    fdr: float = DEFAULT["fdr"]
    reference: str | Sequence[str] | None = None
    load: str | None = None


def find_effects(
    methods: Methods,
    data: Data,
    formula: str,
    tree: Tree | str | None,
    parts: Parts,
    subject: str | None,
    request: Request,
) -> Effects:
    number_between("fdr", request.fdr, 0, 1)
    table = as_table(data)
    parsed = Formula.parse(formula, table.frame.columns)
    within, load = (
        None if name is None else find_column(str(name), table.frame.columns, f"--{flag} names")
        for flag, name in (("within", request.within), ("load", request.load))
    )
    request = attrs.evolve(request, within=within, load=load)
    columns = list(dict.fromkeys([*parsed.columns, *filter(None, (within, load))]))
    with held_warnings() as held:  # a report repeats them
        sample, given = sample_of(methods, table, tree, parts, columns, subject, keeps_zeros=True)
        reference = _reference(methods.estimator, sample, table.frame, request)
        terms = Terms.of(parsed, sample.covariates, sample.places)
        design = Design.linear(cells_of(terms.covariates), terms.matrix, np.ones((sample.n, 1)))
        if warning := cluster_warning(table.frame, _without_zeros(sample), design):
            warn(warning)
    for message in held:
        warn(message)
    sample = attrs.evolve(sample, warnings=tuple(held))
    return _of_formula(_estimators(methods), sample, terms, given, request, reference)


def _reference(
    estimator: EffectEstimator, sample: Sample, frame: pd.DataFrame, request: Request
) -> Reference | None:
    if request.reference is None and request.load is None:
        return None
    if not serves(estimator, "reference"):
        raise OptionError(
            f"The estimator {describe(estimator)} takes no --reference or --load. For absolute "
            "changes, use --estimator fold-change."
        )
    if request.reference is None:
        return Reference.of_load(str(request.load), sample)
    if request.load is not None:
        raise OptionError("Give --reference or --load, not both: each fixes the rows' sizes.")
    return Reference.of_parts(request.reference, sample, frame)


def _without_zeros(sample: Sample) -> Sample:
    """Positive shares, for the check for repeated measures. Each gains half of the least amount."""
    padded = sample.values + sample.values[sample.values > 0].min() / 2
    return attrs.evolve(sample, values=closed(padded), counted=False)


def changes_between_groups(methods: Methods, model: FittedModel, versus: int | None) -> Changes:
    return Changes(partial(_of_groups, _estimators(methods), model, versus))


def changes_with_terms(
    methods: Methods, model: FittedModel, terms: Terms, versus: Hashable | None
) -> Changes | None:
    if not terms.formula.columns and versus is None:
        return None
    if versus is not None:  # a mistake in it is reported at once
        _planned(_chosen_terms(model.sample, terms, Request()), versus)
    find = partial(_of_formula, _estimators(methods), model.sample, terms, model.layout.tree)
    return Changes(partial(find, Request(versus=versus), skip_untestable=True))


_Estimators = tuple[EffectEstimator, EffectEstimator | None]


def _estimators(methods: Methods) -> _Estimators:
    """The chosen one, and the one that it asks to be compared with."""
    other = getattr(methods.estimator, "compare_with", None)
    return methods.estimator, other and methods.registry.resolve(specs.EFFECT_ESTIMATOR, other)


def _of_groups(estimators: _Estimators, model: FittedModel, versus: int | None) -> Effects:
    term = Term.of_groups(model.design, str(model.sample.covariates.columns[0]))
    [factor] = term.factors
    planned = {factor.name: factor.against(factor.levels[versus or 0])}
    tests = EffectTests([_term_tests(model.sample, term, planned)], model.layout.tree)
    return _result(estimators, tests, DEFAULT["fdr"], [])


def _of_formula(
    estimators: _Estimators,
    sample: Sample,
    terms: Terms,
    tree: Tree | None,
    request: Request,
    reference: Reference | None = None,
    skip_untestable: bool = False,
) -> Effects:
    """A term with too many levels, or too few rows, gives way to the others, and gets a note."""
    chosen = _chosen_terms(sample, terms, request)
    planned, tests, reasons = _planned(chosen, request.versus), [], list[Exception]()
    skipped = (
        (DataError, OptionError) if skip_untestable else (UnreplicatedError, _TooManyLevelsError)
    )
    for term in chosen:
        try:
            tests.append(_term_tests(sample, term, planned))
        except skipped as reason:
            reasons.append(reason)
    if not tests:
        raise reasons[0]
    return _result(estimators, EffectTests(tests, tree, reference), request.fdr, reasons)


class _TooManyLevelsError(DataError):
    """A factor has more levels than can be compared."""


def _term_tests(sample: Sample, term: Term, planned: dict[str, list[Weights]]) -> TermTests:
    for factor in term.factors:
        if len(factor.levels) > _MOST_LEVELS:
            raise _TooManyLevelsError(
                f"The term {term.name} can be adjusted for, but not tested: {factor.name} has "
                f"{len(factor.levels)} levels, and the limit is {_MOST_LEVELS}. If it names the "
                "subjects, take it out of the formula and give it to --subject."
            )
    return TermTests.of(sample, term, term.coefficients(planned))


def _result(
    estimators: _Estimators, tests: EffectTests, fdr: float, reasons: Iterable[Exception]
) -> Effects:
    (estimator, other), notes = estimators, list(map(str, reasons))
    if tests.reference is not None:
        other = None
    elif other and getattr(estimator, "assumes_few_changes", False) and tests.tests_two_parts:
        estimator, other = other, None
        notes.append(
            "With two parts to test, neither is the typical one, so these are the changes in their "
            "shares. To measure one against the other, name it in --reference."
        )
    table, terms = tests.of_parts(estimator)
    return Effects(table, terms, describe(estimator), fdr, tests, estimator, other, tuple(notes))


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
                f"--term names {request.term}, and the formula's terms are {listing(names)}."
                f"{suggestion(str(request.term), names)}"
            )
        known = named
    if not (known := [term for term in known if request.within not in columns(term)]):
        raise OptionError(
            f"--within gives the effect of another term at each level of {request.within}, so the "
            f"term to test cannot hold {request.within} itself."
        )
    within = [] if request.within is None else [_stratum(sample, request.within)]
    return [Term.in_formula(terms, term, within) for term in known]


def _planned(terms: Iterable[Term], versus: Hashable | None) -> dict[str, list[Weights]]:
    """Each level against the one that `versus` names, in each factor that has it."""
    if versus is None:
        return {}
    factors = [factor for term in terms for factor in term.factors]
    found = {f.name: f.against(level) for f in factors for level in _called(f.levels, versus)}
    if not found:
        known = list(dict.fromkeys(level for factor in factors for level in factor.levels))
        choices = f"the levels are {listing(known)}" if known else "no tested term has levels"
        raise OptionError(
            f"--versus names {versus}, and {choices}.{suggestion(str(versus), known)}"
        )
    return found


def _called(levels: Sequence[str], name: Hashable) -> list[str]:
    """A number is known however it is written: 1, "1" or "1.0"."""
    if str(name) in levels:
        return [str(name)]
    numbers = pd.to_numeric(pd.Series([str(name), *levels]), errors="coerce").to_numpy()
    return [
        level for level, number in zip(levels, numbers[1:], strict=True) if number == numbers[0]
    ]


def _stratum(sample: Sample, name: str) -> Factor:
    column = as_labels(sample.covariates[name]).astype("category").cat.remove_unused_categories()
    if (count := len(column.cat.categories)) > _MOST_STRATA:
        raise OptionError(
            f"--within takes a factor with at most {_MOST_STRATA} levels, and {name} has {count}."
        )
    return Factor.of_labels(name, column)

"""The jobs `diagnose` and `check`: a model held against its own rows, or against others."""

from collections.abc import Sequence
from functools import partial
from typing import Unpack

import numpy as np

from ndd.errors import DataError, NotApplicableError, listing
from ndd.families.dirichlet.family import dirichlet
from ndd.hooks.protocols import Diagnostic
from ndd.model.design import Design
from ndd.model.distribution import NestedDirichlet, parameters
from ndd.model.fitted import GIVEN, Model
from ndd.model.nested_distribution import NestedDistribution
from ndd.numerics.arrays import Floats
from ndd.plumbing.options import DEFAULT
from ndd.results.analysis import Analysis
from ndd.results.comparison import Comparison
from ndd.results.diagnosis import Checks, Diagnosis
from ndd.results.fit import Distribution, Fit, distribution_in
from ndd.results.regression import Regression
from ndd.samples.sample import Sample, in_order
from ndd.tables.reading import Data, as_table
from ndd.tables.table import Table
from ndd.tree.layout import Layout
from ndd.tree.marked import marked
from ndd.tree.nodes import flat_tree
from ndd.workflow.diagnosing import run_check, run_checks
from ndd.workflow.keywords import job
from ndd.workflow.methods import Choices, Methods, Settings
from ndd.workflow.modelling import completed
from ndd.workflow.preparing import Problem, sample_of

Modelled = Fit | Comparison | Regression | Analysis
Given = NestedDirichlet | NestedDistribution
Source = Modelled | Given


@job
def diagnose(
    fit: Distribution | Comparison | Regression,
    diagnostic: str | Diagnostic = DEFAULT["diagnostic"],
    *,
    data: Data | None = None,
    **choices: Unpack[Choices],
) -> Diagnosis:
    """Run one check of a model's fit, such as a goodness-of-fit test or a search for outliers.

    Parameters
    ----------
    fit : Fit, Comparison, Regression or NestedDirichlet
        The model. Each row is held against its own fitted distribution. A distribution that was
        estimated elsewhere is checked as it stands, with no allowance for fitting.
    family : str, default 'auto'
        The kind of data, for a distribution. A fit knows its own.
    data : DataFrame, 2-D array or path, optional
        Other rows to check. A distribution, or a fit that was loaded from a file, needs them.

    Returns
    -------
    Diagnosis
        A table, a finding in words, and any rows that stand out.

    Examples
    --------
    >>> import ndd
    >>> flat = ndd.fit(ndd.example("synthetic"), "X1,X2,X3,X4,X5")
    >>> ndd.diagnose(flat, "moments").concern
    True
    """
    methods, model = _to_check(Settings(**choices).methods, fit, data)
    [method] = methods.diagnostics(diagnostic)
    return run_check(methods, model, method)


@job
def check(
    fit: Distribution | Comparison | Regression,
    diagnostics: Sequence[str | Diagnostic] | None = None,
    *,
    data: Data | None = None,
    **choices: Unpack[Choices],
) -> Checks:
    """Run several checks of a model's fit together, as `analyze` does.

    They share one rate of false alarms, and on a large table each takes some rows at random.

    Parameters
    ----------
    fit : Fit, Comparison, Regression or NestedDirichlet
        The model, as for `diagnose`.
    data : DataFrame, 2-D array or path, optional
        Other rows to check.

    Returns
    -------
    Checks
        Each check's result, and why any is left out.

    Examples
    --------
    >>> import ndd
    >>> list(ndd.check(ndd.fit(ndd.example("maze")), ["moments"]).diagnoses)
    ['moments']
    """
    methods, model = _to_check(Settings(**choices).methods, fit, data)
    return run_checks(methods, model, methods.diagnostics(diagnostics))


def _to_check(
    methods: Methods, fit: Source | Distribution, data: Data | None
) -> tuple[Methods, Model]:
    """The model on its own rows, or on `data`. Any search keeps what the source's had to."""
    methods, source = methods.seeded(), fit if isinstance(fit, Modelled) else distribution_in(fit)
    if isinstance(source, Fit | Comparison) and source.found:
        methods = methods.within(source.found.partial_tree)
    if not isinstance(source, NestedDirichlet):
        methods = methods.under(source.family if isinstance(source, Given) else source.model.family)
    elif methods.named_family:
        dirichlet(methods.named_family, "A NestedDirichlet")
    if data is not None:
        return methods, _on_other_rows(methods, source, data)
    if isinstance(source, Given):
        raise DataError("A distribution holds no rows. Give them as data=.")
    if source.model.sample.weights is not None:
        raise NotApplicableError(
            "The checks take no weights. Give the rows to check as data=, each as often as it "
            "counts."
        )
    return methods, source.model


def _on_other_rows(methods: Methods, source: Source, data: Data) -> Model:
    names: list[str] = []
    layout = _parameters(source)[0] if isinstance(source, Given) else source.model.layout
    if isinstance(source, Regression):
        names = list(dict.fromkeys(name for own in source.terms for name in own.formula.columns))
    elif isinstance(source, Comparison | Analysis):
        names = list(map(str, source.model.sample.covariates))
    table = as_table(data, methods.registry.readers())
    if absent := [name for name in names if name not in table.frame]:
        raise DataError(f"The rows to check lack {listing(absent)}, which the model needs.")
    flat = marked(flat_tree(layout.parts), order=layout.parts)
    subject = _subject(source, table, methods.settings.independent)
    sample, tree = sample_of(methods, table, flat, None, names, subject)
    sample = in_order(sample, tree.leaves if tree else (), layout.parts)
    model_for = partial(_model_for, methods, source)
    problem = Problem(sample, Design.single(sample.n), layout.tree)
    return model_for(completed(methods, problem, model_for).sample)


def _parameters(given: Given) -> tuple[Layout, Floats]:
    return parameters(given) if isinstance(given, NestedDirichlet) else (given.layout, given.vector)


def _subject(source: Source, table: Table, independent: bool) -> str | None:
    """The model's column of subjects, if the new rows have it too, and more than one in it."""
    if isinstance(source, Given) or not source.model.has_rows:
        return None
    if (name := source.model.sample.subject) is None:
        return None
    frame = table.frame
    if name not in frame and name != frame.index.name:
        if independent:
            return None
        raise DataError(
            f"The rows to check lack {name}. Add it, or if they are independent, use "
            "independent=True."
        )
    return name if frame.get(name, frame.index).nunique() > 1 else None


def _model_for(methods: Methods, source: Source, sample: Sample) -> Model:
    if isinstance(source, Given):
        (layout, alpha), values = _parameters(source), sample.values
        loglik = np.sum(source.logpmf(values) if sample.counted else source.logpdf(values))
        design, logliks = Design.single(sample.n), np.array([loglik])
        return Model(
            methods.family(sample.counted), layout, design, sample, alpha[None], logliks, (), GIVEN
        )
    if isinstance(source, Regression):
        return source.model_on(sample)
    own = source.model
    cell = np.zeros(sample.n, np.int64)
    if len(own.design.labels) > 1:
        labels = sample.covariates.iloc[:, 0].astype(object)
        groups = {label: own.design.group_called(label) for label in labels.unique()}
        cell = labels.map(groups).to_numpy(np.int64)
    if (cell < 0).any():
        raise DataError(
            f"{sample.places.where(int(cell.argmin()))} is in a group that was not fitted."
        )
    design, kept = Design(cell, own.design.labels).take(np.arange(sample.n)), np.unique(cell)
    return Model(
        methods.family(sample.counted),
        own.layout,
        design,
        sample,
        own.alpha[kept],
        own.logliks[kept],
    )

"""The job `diagnose`: a model held against its own rows, or against others."""

from functools import partial
from typing import Unpack

import numpy as np

from ndd.errors import DataError, NotApplicableError, listing
from ndd.hooks.protocols import Diagnostic
from ndd.model.design import Design
from ndd.model.distribution import NestedDirichlet, parameters
from ndd.model.fitted import GIVEN, Model
from ndd.plumbing.options import DEFAULT
from ndd.results.comparison import Comparison
from ndd.results.diagnosis import Diagnosis
from ndd.results.fit import Distribution, Fit, distribution_in, fit_of, holding
from ndd.results.modelled import Modelled, model_of
from ndd.results.regression import Regression, model_on
from ndd.results.search import partial_tree_of
from ndd.samples.sample import Sample, in_order
from ndd.tables.reading import Data, as_table
from ndd.tables.table import Table
from ndd.tree.marked import marked
from ndd.tree.nodes import flat_tree
from ndd.workflow.diagnosing import Checks
from ndd.workflow.keywords import job
from ndd.workflow.methods import Choices, Methods, Settings
from ndd.workflow.modelling import completed
from ndd.workflow.preparing import Problem, sample_of

Source = Modelled | NestedDirichlet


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
    methods = Settings(**choices).methods
    [method] = methods.diagnostics(diagnostic)
    return _checks(methods, fit if isinstance(fit, Modelled) else distribution_in(fit), data).run(
        method
    )


def run_checks(
    methods: Methods, source: Modelled, diagnostics: object, data: Data | None
) -> tuple[dict[str, Diagnosis], dict[str, str]]:
    """Several checks together, as `analyze` runs them: the results, and why any is left out."""
    return _checks(methods, source, data).run_all(methods.diagnostics(diagnostics))


def _checks(methods: Methods, source: Source, data: Data | None) -> Checks:
    """On the source's own rows, or on `data`."""
    methods = methods.seeded()
    if isinstance(source, NestedDirichlet):
        if data is None:
            raise DataError("A distribution holds no rows. Give them as data=.")
        model = _on_other_rows(methods, source, data)
        return Checks(methods, model, fit_of(model))
    fit = next(iter(source.fits.values())) if isinstance(source, Comparison) else source
    if isinstance(fit, Fit):
        methods = methods.within(partial_tree_of(fit._found))
    if data is not None:
        model = _on_other_rows(methods, source, data)
        return Checks(methods, model, holding(source, model) if isinstance(source, Fit) else None)
    if model_of(source).sample.weights is not None:
        raise NotApplicableError(
            "The checks take no weights. Give the rows to check as data=, each as often as it "
            "counts."
        )
    return Checks(methods, model_of(source), source if isinstance(source, Fit) else None)


def _on_other_rows(methods: Methods, source: Source, data: Data) -> Model:
    names: list[str] = []
    if isinstance(source, NestedDirichlet):
        layout, family = parameters(source)[0], methods.settings.family
    elif isinstance(source, Fit):
        layout, family = parameters(source.distribution)[0], source.family
    else:
        own = model_of(source)
        layout, family = own.layout, own.family.name
        names = list(map(str, own.sample.covariates))
    methods, table = methods.with_settings(family=family), as_table(data)
    if absent := [name for name in names if name not in table.frame]:
        raise DataError(f"The rows to check lack {listing(absent)}, which the model needs.")
    flat = marked(flat_tree(layout.parts), order=layout.parts)
    subject = _subject(source, table, methods.settings.independent)
    sample, tree = sample_of(methods, table, flat, None, names, subject)
    sample = in_order(sample, tree.leaves if tree else (), layout.parts)
    model_for = partial(_model_for, methods, source)
    problem = Problem(sample, Design.single(sample.n), layout.tree)
    return model_for(completed(methods, problem, model_for).sample)


def _subject(source: Source, table: Table, independent: bool) -> str | None:
    """The model's column of subjects, if the new rows have it too, and more than one in it."""
    saved = isinstance(source, NestedDirichlet) or (
        isinstance(source, Fit) and source._model is None
    )
    if saved or (name := model_of(source).sample.subject) is None:
        return None
    frame = table.frame
    if name not in frame and name != frame.index.name:
        if independent:
            return None
        raise DataError(
            f"The rows to check lack {name}. Add it, or if they are independent, use --independent."
        )
    return name if frame.get(name, frame.index).nunique() > 1 else None


def _model_for(methods: Methods, source: Source, sample: Sample) -> Model:
    if isinstance(source, NestedDirichlet):
        (layout, alpha), values = parameters(source), sample.values
        loglik = np.sum(source.logpmf(values) if sample.counted else source.logpdf(values))
        design, logliks = Design.single(sample.n), np.array([loglik])
        return Model(
            methods.family(sample.counted), layout, design, sample, alpha[None], logliks, (), GIVEN
        )
    if isinstance(source, Regression):
        return model_on(source, sample)
    if isinstance(source, Fit):
        (layout, alpha), logliks = parameters(source.distribution), np.array([source.loglik])
        design = Design.single(sample.n)
        return Model(methods.family(sample.counted), layout, design, sample, alpha[None], logliks)
    own = model_of(source)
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
    return Model(own.family, own.layout, design, sample, own.alpha[kept], own.logliks[kept])

"""Another method's estimates in place of the maximum, with the checks that every method gets."""

import attrs
import numpy as np

from ndd.errors import FitError, NotApplicableError, PluginError
from ndd.families.counts.boundaries import impossible
from ndd.families.dirichlet.family import dirichlet
from ndd.hooks.extras import STANDARD_ERRORS, promises, serves
from ndd.hooks.protocols import EstimationMethod
from ndd.model.fitted import Estimation, Model
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.settings import describe
from ndd.samples.sample import Sample


def is_maximum(method: EstimationMethod) -> bool:
    return promises(method, "is_maximum")


def name_of(method: EstimationMethod) -> str:
    """Results know the maximum by its name, so no other method may go by that."""
    name = describe(method)
    if name == DEFAULT["estimation"] and not is_maximum(method):
        return f"{name} ({type(method).__name__})"
    return name


def require_served(method: EstimationMethod, sample: Sample, formulas: bool) -> None:
    """Refuse what a method cannot estimate, before any search is made."""
    if is_maximum(method):
        return
    reason = ""
    if formulas:
        reason = "a regression, whose nodes have coefficients in place of alphas"
    elif sample.counted and not serves(method, "counts"):
        reason = "counts"
    elif sample.imputed:
        reason = "censored zeros, which are drawn from the maximum-likelihood fit"
    if reason:
        raise NotApplicableError(
            f"The estimation method {name_of(method)} does not serve {reason}. Use "
            "estimation='mle'."
        )


def estimated(method: EstimationMethod, model: Model) -> Model:
    """The maximum-likelihood model of one sample or of groups, with each node estimated afresh."""
    if is_maximum(method):
        return model
    name = name_of(method)
    require_served(method, model.sample, not model.design.free)
    layout, alpha, logliks = model.layout, np.empty_like(model.alpha), model.logliks.copy()
    family = dirichlet(model.family, f"The estimation method {name}")
    for cell, group in enumerate(model.groups):
        rows = family.rows(group.sample.values, group.sample.frequencies)
        nodes = rows.nodes(layout)
        for span, label, node in zip(layout.spans, layout.node_names, nodes, strict=True):
            where = f"at the node {label}{model.design.where(cell)}"
            try:
                found = np.asarray(method.estimate(node))
            except FitError as error:
                raise FitError(f"The estimation method {name} failed {where}. {error}") from None
            if found.shape != alpha[cell, span].shape or found.dtype.kind not in "fi":
                raise PluginError(f"The estimation method {name} must return an alpha per child.")
            if not ((found > 0) & (found < np.inf)).all():
                raise FitError(
                    f"The estimation method {name} gave an alpha that is not positive and finite "
                    f"{where}."
                )
            alpha[cell, span] = found
            logliks[cell] += node.loglik(found) - node.loglik(model.alpha[cell, span])
        if family.has_boundaries and (lost := impossible(layout, alpha[cell], rows.values)).any():
            raise FitError(
                f"The estimation method {name} gave alphas on a boundary, under which "
                f"{group.sample.places.where(int(lost.argmax()))} could not occur. Use "
                "estimation='mle'."
            )
    estimation = Estimation(name, serves(method, STANDARD_ERRORS))
    return attrs.evolve(model, alpha=alpha, logliks=logliks, estimation=estimation)

"""The contract of a family."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from ndd.families.family import Family
from ndd.families.general import packing
from ndd.families.node_distribution import NodeDistribution, Parameters
from ndd.hooks import kinds
from ndd.numerics.arrays import Floats
from ndd.testing.contract import as_broken_promise, require, resolved
from ndd.workflow.orchestrator import Workflow

_DRAWS, _STANDARD_ERRORS, _TOTAL = 20_000, 5, 12


def check_family(family: str | Family, *, tolerance: float = 1e-3) -> None:
    """Raise `AssertionError` unless a family keeps its contract.

    Its density integrates to 1, its draws follow that density, and the rows can tell each of its
    parameters from the others. Its fit ignores the order of the children, and whatever it overrides
    agrees with its density.

    Parameters
    ----------
    family : str or Family
        An instance, or an installed plugin's name.
    tolerance : float, default 1e-3
        The most by which the integral of the density may miss 1.
    """
    plugin: Family = resolved(kinds.FAMILY, family)
    rng = np.random.default_rng(0)
    for k, log_precision in ((2, 1.0), (3, 3.0), (4, 2.0)):
        theta = _parameters(plugin, k, log_precision)
        with _naming_the_sizes(plugin, k):
            rows = theta._replace(
                locations=np.tile(theta.locations, (_DRAWS, 1)), total=np.full(_DRAWS, theta.total)
            )
            draws = np.asarray(plugin.rvs(rows, rng), dtype=float)
            require(
                draws.shape == (_DRAWS, k) and np.allclose(draws.sum(axis=1), theta.total),
                "rvs must give a row of k branches for each row of locations, with theta.total.",
            )
            if k < 4:
                _check_by_quadrature(plugin, theta, draws, tolerance)
            _check_derivatives(plugin, theta, draws[:4000])
            _check_batches(plugin, theta, draws)
    _check_fit(plugin, draws[:200])


def _parameters(family: Family, k: int, log_precision: float) -> Parameters:
    n_params = family.n_params(k)
    require(
        isinstance(n_params, int) and n_params >= k,
        f"n_params({k}) is {n_params}, but {k - 1} locations and a log precision already make {k}.",
    )
    start = np.asarray(family.start(k), dtype=float)
    require(
        start.shape == (n_params - k,) == (len(family.names(k)),),
        f"n_params({k}) leaves {n_params - k} of its own, and start and names need one for each.",
    )
    own, total = start + np.linspace(0.3, -0.2, len(start)), _TOTAL if family.counted else 1
    locations = np.linspace(0.5, -0.4, k - 1)
    return Parameters(locations[None], np.array([log_precision]), own[None], total)


@contextmanager
def _naming_the_sizes(family: Family, k: int) -> Iterator[None]:
    """Too few parameters show as an error in the author's own indexing."""
    try:
        yield
    except (IndexError, TypeError, ValueError) as error:
        raise AssertionError(
            f"It fails at a node of {k} children, with the {family.n_params(k)} parameters that "
            f"n_params gives: {error}"
        ) from error


def _check_by_quadrature(
    family: Family, theta: Parameters, draws: Floats, tolerance: float
) -> None:
    k = draws.shape[1]
    points, weights = _all_counts(k) if family.counted else _grid(theta)
    with np.errstate(all="ignore"):
        logs = np.asarray(family.logpdf(points, theta))
    require(logs.shape == weights.shape, "logpdf must give one number for each row.")
    if (undefined := np.isnan(logs) & (points.min(axis=1) > 1e-12)).any():
        raise AssertionError(f"logpdf is NaN at {points[undefined][0]}, under {theta}.")
    masses = np.nan_to_num(np.exp(logs + weights))
    require(
        abs(masses.sum() - 1) <= tolerance,
        f"At a node of {k} children, its density integrates to {masses.sum():.4g}, and not to 1.",
    )
    expected, drawn = masses @ _waves(points, draws), _waves(draws, draws)
    allowed = _STANDARD_ERRORS * drawn.std(axis=0) / np.sqrt(len(draws)) + tolerance
    require(
        (np.abs(drawn.mean(axis=0) - expected) <= allowed).all(),
        f"At a node of {k} children, the draws of rvs do not follow the density of logpdf.",
    )


def _all_counts(k: int) -> tuple[Floats, Floats]:
    counts = np.array([row for row in product(range(_TOTAL + 1), repeat=k) if sum(row) == _TOTAL])
    return counts.astype(float), np.zeros(len(counts))


def _grid(theta: Parameters) -> tuple[Floats, Floats]:
    """Points, and their log weights: the trapezoid rule in the arcsinh of the log ratios."""
    steps, step = np.linspace(-7, 7, 281, retstep=True)
    u = np.array(list(product(steps, repeat=theta.locations.shape[-1])))
    scale = np.exp(-theta.log_precision / 2)
    logs = special.log_softmax(theta.logits + np.pad(scale * np.sinh(u), ((0, 0), (1, 0))), axis=1)
    return np.exp(logs), np.log(step * scale * np.cosh(u)).sum(axis=1) + logs.sum(axis=1)


def _waves(branches: Floats, like: Floats) -> Floats:
    """Bounded functions of the branches, whose means differ between any two distributions."""
    mean, spread = like.mean(axis=0), like.std(axis=0) + 1e-9
    angles = (branches - mean) / spread @ np.random.default_rng(1).normal(0, 0.6, (len(mean), 12))
    return np.hstack([np.sin(angles), np.cos(angles)])


def _check_derivatives(family: Family, theta: Parameters, draws: Floats) -> None:
    """Under its own draws, the gradient has the mean 0, and the information is positive."""
    k = draws.shape[1]
    gradients, information = NodeDistribution.derivatives(family, draws, theta)
    spread = gradients.std(axis=0)
    require(
        spread.min() > 1e-6 and np.linalg.eigvalsh(np.corrcoef(gradients.T))[0] > 1e-6,
        f"n_params({k}) is {family.n_params(k)}, but its density depends on fewer parameters.",
    )
    require(
        (np.abs(gradients.mean(axis=0)) <= _STANDARD_ERRORS * spread / np.sqrt(len(draws))).all(),
        f"At a node of {k} children, the draws of rvs do not follow the density of logpdf.",
    )
    own_gradients, own_information = family.derivatives(draws, theta)
    gaps = (own_information.mean(axis=0) - information.mean(axis=0)) / np.outer(spread, spread)
    require(
        np.allclose(own_gradients, gradients, 1e-3, 1e-4) and np.abs(gaps).max() < 0.2,
        "Its derivatives are not those of logpdf.",
    )


def _check_batches(family: Family, theta: Parameters, draws: Floats) -> None:
    """Seven data sets of five rows, in which each row has its locations and each set its spread."""
    rng, branches = np.random.default_rng(2), draws[:35].reshape(7, 5, -1)
    batch = Parameters(
        theta.locations + rng.normal(0, 0.2, (7, 5, 1)),
        theta.log_precision + rng.normal(0, 0.2, (7, 1)),
        theta.own + rng.normal(0, 0.2, (7, 1, 1)),
        np.full((7, 5), theta.total),
    )
    fault = (
        "logpdf and rvs must take any leading axes. Give a log precision one more by [..., None]"
    )
    try:
        together, drawn = family.logpdf(branches, batch), family.rvs(batch, rng)
    except ValueError as error:
        raise AssertionError(f"{fault}: {error}") from error
    apart = [
        family.logpdf(rows, Parameters(*(values[i] for values in map(np.asarray, batch))))
        for i, rows in enumerate(branches)
    ]
    alike = np.shape(drawn) == branches.shape and np.shape(together) == (7, 5)
    require(alike and np.allclose(together, apart), f"{fault}.")


def _check_fit(family: Family, draws: Floats) -> None:
    rows, workflow = pd.DataFrame(draws, columns=list("ABCD")), Workflow(family=family)
    with as_broken_promise():
        fit, reversed_fit = workflow.fit(rows, "A,B,C,D"), workflow.fit(rows, "D,C,B,A")
    require(
        abs(fit.loglik - reversed_fit.loglik) < 0.01,
        "Its maximum depends on the order of a node's children, which a search ignores.",
    )
    theta = packing.unpacked(fit.model.alpha, 4, draws.sum(axis=1))
    require(
        np.isclose(family.logpdf(draws, theta).sum(), fit.loglik),
        "Its fit has another log-likelihood than logpdf gives.",
    )
    require(
        np.abs(NodeDistribution.derivatives(family, draws, theta)[0].mean(axis=0)).max() < 1e-3,
        "Its fit is not at the maximum of logpdf.",
    )

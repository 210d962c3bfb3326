"""The jobs `marginal`, and `validate`, which holds approximators against a reference."""

import time
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import special

from ndd.errors import (
    NotApplicableError,
    OptionError,
    PluginError,
    fault_in,
    held_warnings,
    number_between,
    whole_number,
)
from ndd.hooks import kinds
from ndd.hooks.protocols import Approximator
from ndd.model.distribution import NestedDirichlet, marginal_of
from ndd.numerics.arrays import Floats
from ndd.numerics.beta_product import BetaProduct, points_at, points_near_the_mean
from ndd.numerics.marginal import Marginal, density_of, normal_score, tails_of
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.parallel import Runner
from ndd.plumbing.settings import describe
from ndd.results.fit import Distribution, dirichlet_in, distribution_in
from ndd.results.validation import ERRORS, FAILED, REACHES, Validation, place
from ndd.tables.names import split_names
from ndd.workflow.keywords import job
from ndd.workflow.methods import Choices, Settings, several
from ndd.workflow.preparing import Parts

_Record = dict[Any, Any]


@job
def marginal(
    distribution: Distribution, part: str | Sequence[str], **choices: Unpack[Choices]
) -> Marginal:
    """The marginal distribution of one part's share, or of a sum of parts.

    Parameters
    ----------
    part : str, or list of str
        A part; a clade; a sum of siblings, such as `AQ1+OQ`; or all the parts outside one of them.
        Under a family without alphas it is any sum, and its distribution comes from draws.

    Returns
    -------
    Marginal
        It has the methods of a frozen SciPy distribution.

    Examples
    --------
    A part of a Dirichlet has a beta distribution, here Beta(2, 1).

    >>> import ndd
    >>> print(round(ndd.marginal("A:2,B:0.5,C:0.5", "A").cdf(0.5), 10))
    0.25
    """
    methods, given = Settings(**choices).methods, distribution_in(distribution)
    if isinstance(given, NestedDirichlet):
        return marginal_of(given, part, methods.approximator.marginal)
    methods.under(given.family)  # it refuses an approximator
    return given.marginal(part)


@job
def validate(
    distribution: Distribution | Mapping[Any, Distribution],
    approximators: Sequence[str | Approximator] | None = None,
    *,
    reference: str | Approximator = DEFAULT["reference"],
    parts: Parts = None,
    points: int = DEFAULT["points"],
    tail: float = DEFAULT["tail"],
    **choices: Unpack[Choices],
) -> Validation:
    """Measure the errors of approximations to the marginal distributions, against a reference.

    Parameters
    ----------
    distribution : NestedDirichlet, Fit or str, or a dict of them
        One model, or many by their labels.
    approximators : list of str or Approximator, optional
        The methods to measure. By default, all that are installed.
    parts : list of str, or str, optional
        The parts whose marginals are measured. By default, all.

    Returns
    -------
    Validation
        The largest errors for each part and method, and the errors at every point.

    Examples
    --------
    >>> import ndd
    >>> result = ndd.validate("(A:2,B:3):4,C:5", ["saddlepoint"], reference="contour")
    >>> result.table["part"].tolist()
    ['A', 'B', 'C']
    """
    methods = Settings(**choices).methods
    given = distribution if isinstance(distribution, Mapping) else {None: distribution}
    if None in given and len(given) > 1:
        raise OptionError("None cannot be the label of a model.")
    models = {label: dirichlet_in(model, "An approximator") for label, model in given.items()}
    seed = {} if methods.random_state is None else {"random_state": methods.resampler.seed}
    resolve = partial(methods.registry.resolve, kinds.APPROXIMATOR, defaults=seed)
    truth, known = resolve(reference), methods.registry.names(kinds.APPROXIMATOR)
    if approximators is None:
        approximators = [name for name in known if name != describe(truth)]
    chosen = [*map(resolve, several(approximators))]
    return _validation(models, chosen, truth, parts, points, tail, methods.runner)


def _validation(
    models: Mapping[Hashable, NestedDirichlet],
    approximators: Sequence[Approximator],
    reference: Approximator,
    parts: str | Sequence[str] | None,
    points: int,
    tail: float,
    runner: Runner,
) -> Validation:
    """A single model has the label None, and its tables have no column for it."""
    tasks = [
        ({"part": part} if label is None else {"model": label, "part": part}, model.factors(part))
        for label, model in models.items()
        for part in (model.parts if parts is None else split_names(parts, model.parts))
    ]
    if not approximators or not tasks:
        raise OptionError("Name at least one approximator, one model and one part.")
    reach = -special.ndtri(number_between("tail", tail, 1e-300, 0.5))
    scores = np.linspace(-reach, reach, whole_number("points", points, least=3))
    work = partial(_validate_part, approximators, reference, scores)
    results = [result for found in runner.map(work, tasks, "Validating") for result in found]
    keys = [*tasks[0][0], "approximator"]
    table = pd.DataFrame(
        [row for row, _ in results], columns=[*keys, *ERRORS, "seconds", "note", *REACHES]
    )
    points_table = pd.DataFrame(
        [point for _, curve in results for point in curve],
        columns=[*keys, "x", "score", *ERRORS, *(f"signed_{name}" for name in ERRORS)],
    )
    return Validation(table, points_table, describe(reference), tail)


def _validate_part(
    approximators: Sequence[Approximator],
    reference: Approximator,
    scores: Floats,
    task: tuple[_Record, BetaProduct],
) -> list[tuple[_Record, list[_Record]]]:
    """For each approximator, its largest errors, and those at each point."""
    where, product = task
    x = np.union1d(points_at(product, scores), points_near_the_mean(product))
    try:
        truth = _evaluate(reference.marginal(product), x)
    except NotApplicableError as error:
        raise NotApplicableError(
            f"The reference does not apply to {place(where)}: {error}"
        ) from None
    if np.isnan(truth).any():
        raise PluginError(f"The reference {describe(reference)} gave NaN for {place(where)}.")
    reaches = {name: np.exp(logs.min()) for name, logs in zip(REACHES, truth[:2], strict=True)}
    results = []
    for approximator in approximators:
        key = {**where, "approximator": describe(approximator)}
        signed, seconds, note = _compare(approximator, product, x, truth)
        errors = {name: np.abs(values) for name, values in signed.items()}
        largest = {name: values.max() for name, values in errors.items()}
        errors |= {f"signed_{name}": values for name, values in signed.items()}
        curve = pd.DataFrame({"x": x, "score": normal_score(*truth[:2]), **errors})
        points = [key | point for point in curve.to_dict("records")] if errors else []
        results.append((key | largest | {"seconds": seconds, "note": note} | reaches, points))
    return results


def _evaluate(marginal: Marginal, x: Floats) -> tuple[Floats, Floats, Floats]:
    return (*tails_of(marginal, x), density_of(marginal, x))


def _compare(
    approximator: Approximator,
    product: BetaProduct,
    x: Floats,
    truth: tuple[Floats, Floats, Floats],
) -> tuple[dict[str, Floats], float, str]:
    """The signed errors at each point, the time taken, and why it refused or what it warned of."""
    with held_warnings() as held:
        start = time.perf_counter()
        try:
            found = _evaluate(approximator.marginal(product), x)
        except NotApplicableError as error:
            return {}, np.nan, str(error)
        except Exception as error:  # one faulty plugin must not hide the others' results
            return {}, np.nan, f"{FAILED} {fault_in(error)}"
        seconds = time.perf_counter() - start
    with np.errstate(all="ignore"):
        lower, upper, density = (np.expm1(a - b) for a, b in zip(found, truth, strict=True))
        residual = normal_score(*found[:2]) - normal_score(*truth[:2])
        absolute = np.exp(found[0]) - np.exp(truth[0])
    errors = dict(zip(ERRORS, (absolute, lower, upper, density, residual), strict=True))
    if undefined := int(np.isnan(found).any(axis=0).sum()):
        held.append(f"It gave NaN at {undefined} of the {len(x)} points.")
    return errors, seconds, " ".join(dict.fromkeys(held))

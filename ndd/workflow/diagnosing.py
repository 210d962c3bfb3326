"""Running diagnostics."""

from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np

from ndd.errors import NotApplicableError, PluginError, counted, fault_in, warn
from ndd.families.family import Family, require_alike
from ndd.hooks import kinds
from ndd.hooks.context import Context
from ndd.hooks.extras import extras, serves
from ndd.hooks.protocols import Diagnostic
from ndd.model.design import Design
from ndd.model.fitted import GIVEN, Model
from ndd.numerics.arrays import Ints
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.settings import describe
from ndd.results.diagnosis import Checks, Diagnosis
from ndd.results.validation import FAILED
from ndd.samples.sample import Sample
from ndd.tree.nodes import Tree
from ndd.workflow.methods import Methods
from ndd.workflow.searching import search

LEVEL, _JOINT_LEVEL = 0.05, 0.08
"""How often one check may raise a false alarm, and how often any of those that run together."""
_FEWEST_ROWS, _FEWEST_IN_A_GROUP = 300, 30


def run_check(methods: Methods, model: Model, diagnostic: Diagnostic) -> Diagnosis:
    """One check, on every row."""
    _require_served(diagnostic, model)
    result = _diagnosis(diagnostic, _context(methods, model, LEVEL))
    if (drawn := model.sample.drawn) is None or not drawn.any():
        return result
    note = f"{counted(int(drawn.sum()), 'cell')} under a limit had to be drawn from the model."
    return attrs.evolve(result, finding=f"{result.finding} {note}")


def run_checks(methods: Methods, model: Model, diagnostics: Sequence[Diagnostic]) -> Checks:
    """Several together, each on as many rows as it allows. One failure stops no other."""
    diagnoses, skipped, n = {}, {}, model.sample.n
    level = min(LEVEL, _JOINT_LEVEL / max(1, len(diagnostics)))
    contexts: dict[int, Context] = {}  # those with the same rows share residuals
    for diagnostic in diagnostics:
        name = describe(diagnostic)
        try:
            _require_served(diagnostic, model)
            some = _thinned(diagnostic, model, methods.resampler.seed)
            context = contexts.setdefault(rows := some.sample.n, _context(methods, some, level))
            with methods.runner.meter(f"Checking {name}"):
                result = _diagnosis(diagnostic, context)
        except NotApplicableError as error:
            skipped[name] = str(error)
        except Exception as error:
            skipped[name] = f"{FAILED} {fault_in(error)}"
            warn(f"The diagnostic {name} is left out. {skipped[name]}")
        else:
            thin = f" This used {rows:,} of the {n:,} rows, drawn at random." * (rows < n)
            diagnoses[name] = attrs.evolve(result, finding=result.finding + thin)
    return Checks(diagnoses, skipped)


def _require_served(diagnostic: Diagnostic, model: Model) -> None:
    for duty in (*model.sample.features, *["designs"] * (len(model.alpha) > 1)):
        if not serves(diagnostic, duty):
            raise NotApplicableError(f"{describe(diagnostic)} does not say that it serves {duty}.")


def _thinned(diagnostic: Diagnostic, model: Model, seed: int) -> Model:
    """With as many random rows as its `max_cells` and `max_marginals` allow."""
    most = _most_rows(diagnostic, model)
    return model if model.sample.n <= most else model.take(_some_rows(model.design, most, seed))


def _context(methods: Methods, model: Model, level: float) -> Context:
    seed, find = methods.resampler.seed, partial(_named_search, methods)
    best = attrs.evolve(
        methods.tree_search, criterion=methods.registry.resolve(kinds.CRITERION, "bic")
    ).best
    rival = partial(_rival, methods, model.sample.counted)
    return Context(model, methods.approximator, seed, level, find, methods.runner, best, rival)


def _rival(methods: Methods, counted: bool, name: str) -> Family:
    """The other choices are those of the model, and need not suit its rival."""
    named = None if name == DEFAULT["family"] else methods.registry.resolve(kinds.FAMILY, name)
    family = attrs.evolve(methods, named_family=named).family(counted)
    require_alike(family, counted)
    return family


def _diagnosis(diagnostic: Diagnostic, context: Context) -> Diagnosis:
    result = diagnostic.diagnose(context)
    if not isinstance(result, Diagnosis):
        raise PluginError(f"The diagnostic {describe(diagnostic)} must return a Diagnosis.")
    model, finding = context.model, result.finding
    if model.estimation == GIVEN:
        finding += (
            " The distribution was given, so nothing is allowed for fitting it to these rows."
        )
    by_row = result.table.index.is_(context.data.index)
    return attrs.evolve(
        result,
        finding=finding,
        name=describe(diagnostic),
        zeros=model.sample.zeros,
        row_names=model.sample.places.name if by_row else result.row_names,
    )


def _most_rows(diagnostic: Diagnostic, model: Model) -> int:
    n, p = model.sample.values.shape
    if (cells := extras(diagnostic).max_cells) == np.inf:
        return int(n)
    most = cells // (p * model.family.cost)
    marginals = extras(diagnostic).max_marginals
    if not model.design.free and len(model.alpha) * p > marginals:
        most = min(most, marginals // p)
    return int(max(_FEWEST_ROWS, most))


def _some_rows(design: Design, most: int, seed: int) -> Ints:
    """Rows at random, among which no small group is lost."""
    rng = np.random.default_rng(seed)
    chosen = np.sort(rng.choice(len(design.cell), most, replace=False))
    if 1 < len(design.sizes) <= most // 2:
        fewest = min(_FEWEST_IN_A_GROUP, most // len(design.sizes))
        short = np.flatnonzero(
            np.bincount(design.cell[chosen], minlength=len(design.sizes)) < fewest
        )
        chosen = np.unique(
            np.concatenate([chosen, *(rng.permutation(design.members[i])[:fewest] for i in short)])
        )
    return chosen


def _named_search(methods: Methods, sample: Sample, design: Design, name: str) -> Tree:
    """Such a tree is a rival to the model's own, so no partial tree constrains it."""
    named = methods.registry.resolve(kinds.SEARCH, name)
    chosen = attrs.evolve(methods.within(None), search=named)
    return search(chosen, sample, design, top=1).tree

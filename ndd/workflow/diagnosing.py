"""Running diagnostics."""

import attrs
import numpy as np

from ndd.errors import PluginError
from ndd.hooks import specs
from ndd.hooks.context import Context
from ndd.hooks.protocols import Diagnostic
from ndd.hooks.registry import describe
from ndd.model.groups import Groups
from ndd.parallel import seed_from
from ndd.results.diagnosis import Diagnosis
from ndd.results.fit import Fit, composition_of
from ndd.samples.sample import Sample
from ndd.tables.reading import Data
from ndd.tree.nodes import Tree, flat_tree
from ndd.workflow.methods import Methods
from ndd.workflow.searching import search

_FEWEST_ROWS = 300


def rows_for(methods: Methods, fit: Fit, data: Data | None) -> Sample:
    """The fit's own rows, or others with their parts in the fit's order."""
    if data is None:
        return composition_of(fit)
    composition, tree = methods.prepare(data, flat_tree(fit.parts), None)
    order = [composition.parts.index(leaf) for leaf in (tree.leaves if tree else ())]
    return attrs.evolve(composition, values=composition.values[:, order], parts=fit.parts)


def context_for(methods: Methods, fit: Fit, composition: Sample) -> Context:
    def named_search(rows: Sample, name: str) -> Tree:
        chosen = attrs.evolve(methods, search=methods.registry.resolve(specs.SEARCH, name))
        return search(chosen, rows, Groups.of(rows, None), top=1).tree

    seed = seed_from(methods.random_state)
    fit = attrs.evolve(fit, composition=composition)
    return Context(fit, methods.approximator, seed, methods.estimator, named_search, methods.runner)


def diagnose(diagnostic: Diagnostic, context: Context) -> Diagnosis:
    result = diagnostic.diagnose(context)
    if not isinstance(result, Diagnosis):
        raise PluginError(f"The diagnostic {describe(diagnostic)} must return a Diagnosis.")
    rows = context._composition
    by_row = result.table.index.is_(context.data.index)
    return attrs.evolve(
        result,
        name=describe(diagnostic),
        zeros=rows.zeros,
        row_names=rows.places.name if by_row else result.row_names,
    )


def thinned(diagnostic: Diagnostic, context: Context) -> Context:
    """The context with as many random rows as the diagnostic's `max_cells` allows."""
    rows = context._composition
    most = max(_FEWEST_ROWS, getattr(diagnostic, "max_cells", rows.values.size) // len(rows.parts))
    if rows.n <= most:
        return context
    chosen = np.sort(np.random.default_rng(context.seed).choice(rows.n, most, replace=False))
    return attrs.evolve(context, fit=attrs.evolve(context.fit, composition=rows.take(chosen)))

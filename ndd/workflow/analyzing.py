"""The whole job: search, fit, diagnostics and comparison."""

import warnings
from collections.abc import Sequence

import attrs

from ndd.errors import NddWarning, NotApplicableError, OptionError, warn
from ndd.hooks.context import Context
from ndd.hooks.protocols import Diagnostic
from ndd.hooks.registry import describe
from ndd.parallel import seed_from
from ndd.results.analysis import Analysis
from ndd.results.comparison import Confidence
from ndd.results.diagnosis import Diagnosis
from ndd.results.fit import Fit
from ndd.results.ranking import SearchResult
from ndd.samples.sample import Sample
from ndd.tables.reading import Data
from ndd.tree.nodes import Tree
from ndd.workflow import comparing, diagnosing, fitting, searching
from ndd.workflow.methods import Methods, Parts

_TOP = 5


def analyze(
    methods: Methods,
    diagnostics: Sequence[Diagnostic],
    data: Data,
    tree: Tree | str | None,
    parts: Parts,
    group: str | None,
    support: int,
) -> Analysis:
    if tree is not None and support:
        raise OptionError("--support belongs to a search, and so cannot go with --tree.")
    seed = seed_from(methods.random_state)
    methods = attrs.evolve(methods, random_state=seed)
    with warnings.catch_warnings(record=True) as caught:  # the report repeats them
        warnings.simplefilter("always", NddWarning)
        composition, given, groups = methods.grouped(data, tree, parts, group)
        source = given or searching.search(methods, composition, groups, _TOP, support)
        fit = _pooled_fit(methods, composition, source)
        comparison = (
            None if group is None else comparing.compare(methods, groups, source, Confidence())
        )
        context = diagnosing.context_for(methods, fit, composition)
        diagnoses, skipped = diagnose_all(diagnostics, context)
    ours = [str(w.message) for w in caught if issubclass(w.category, NddWarning)]
    for message in dict.fromkeys(ours):
        warn(message)
    for other in (w for w in caught if not issubclass(w.category, NddWarning)):
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    settings: dict[str, str | int | bool | None] = {
        "tree": None if given is None else str(given),
        "group": group,
        **methods.names(),
        "drop_incomplete": methods.drop_incomplete,
        "diagnostics": ", ".join(map(describe, diagnostics)),
        "plugins": ", ".join(methods.registry.third_parties()) or None,
        "support": support,
        "seed": seed,
    }
    found = source if isinstance(source, SearchResult) else None
    return Analysis(
        fit, found, diagnoses, skipped, comparison, tuple(dict.fromkeys(ours)), settings
    )


def _pooled_fit(methods: Methods, composition: Sample, source: Tree | SearchResult) -> Fit:
    """What a search by groups proved does not hold for one fit to all the rows."""
    if isinstance(source, Tree) or source.n_groups == 1:
        return fitting.fit(methods, composition, source)
    fit = fitting.fit(methods, composition, source.tree)
    note = "The tree was searched for with separate alphas for each group. This fit pools them."
    return attrs.evolve(fit, notes=(*fit.notes, note))


def diagnose_all(
    diagnostics: Sequence[Diagnostic], context: Context
) -> tuple[dict[str, Diagnosis], dict[str, str]]:
    """The results, and the reason for each that is left out. One failure does not stop the rest."""
    diagnoses, skipped = {}, {}
    n = context._composition.n
    contexts = {n: context}  # diagnostics that get the same rows share their residuals
    for diagnostic in diagnostics:
        name = describe(diagnostic)
        fewer = diagnosing.thinned(diagnostic, context)
        rows = fewer._composition.n
        try:
            result = diagnosing.diagnose(diagnostic, contexts.setdefault(rows, fewer))
        except NotApplicableError as error:
            skipped[name] = str(error)
        except Exception as error:
            skipped[name] = f"It failed with {type(error).__name__}: {error}"
            warn(f"The diagnostic {name} is left out. {skipped[name]}")
        else:
            thin = f" This used {rows:,} of the {n:,} rows, drawn at random." if rows < n else ""
            diagnoses[name] = attrs.evolve(result, finding=result.finding + thin)
    return diagnoses, skipped

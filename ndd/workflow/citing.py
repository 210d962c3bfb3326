"""The methods that ran, as a paragraph for a paper. Each plugin gives its own words and source."""

import math
from collections.abc import Iterator, Sequence

import attrs

from ndd.changed_parts.result import Effects
from ndd.errors import counted, in_prose
from ndd.families.family import Family
from ndd.hooks import kinds
from ndd.hooks.extras import extras
from ndd.hooks.protocols import Diagnostic
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.settings import describe
from ndd.results.analysis import Analysis, WrittenMethods
from ndd.version import __version__
from ndd.workflow.methods import Methods

_PAPER = (
    "Turner, J., McGee, M. and Luedeker, B. Tree estimation and saddlepoint-based diagnostics for "
    "the nested Dirichlet distribution: application to compositional behavioral data. "
    "arXiv:2601.09941."
)
_FALSE_DISCOVERY_RATE = (
    "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. Journal of the Royal Statistical Society B 57, 289–300."
)


def methods_of_analysis(
    methods: Methods, checks: Sequence[Diagnostic], analysis: Analysis
) -> WrittenMethods:
    writer = _Writer(methods)
    ran = [check for check in checks if describe(check) in analysis.diagnoses]
    sentences = [
        writer.software(),
        *_model(writer, analysis),
        *_tests(writer, analysis),
        *_changed_parts(writer, analysis.effects),
        *_checks(writer, ran, analysis.model.family),
        f"The random seed was {analysis.settings['seed']}.",
    ]
    return WrittenMethods(" ".join(sentences), tuple(writer.references))


def methods_of_effects(methods: Methods, effects: Effects) -> WrittenMethods:
    """The paragraph of methods for the changed parts alone, with its references."""
    writer = _Writer(methods)
    sentences = [writer.software(), *_changed_parts(writer, effects)]
    return WrittenMethods(" ".join(sentences), tuple(writer.references))


@attrs.frozen
class _Writer:
    """It numbers each source when that is first cited."""

    methods: Methods
    references: list[str] = attrs.Factory(list)

    def cite(self, source: str) -> str:
        if source not in self.references:
            self.references.append(source)
        return f"[{self.references.index(source) + 1}]"

    def software(self) -> str:
        return f"The data were analysed with nested-dirichlet {__version__} {self.cite(_PAPER)}."

    def named(self, kind: kinds.Kind, ran: str | None = None) -> str:
        """The chosen plugin of a kind; or the one that `ran`, if the job was handed on to it."""
        plugin = self.methods.chosen[kind.keyword]
        if ran is None or ran == describe(plugin):
            return self.in_words(kind.noun, plugin)
        entries = self.methods.registry.entries
        classes = (e.factory for e in entries if (e.kind, e.name) == (kind, ran.partition(":")[0]))
        return self._of_class(kind.noun, next(classes, object), ran)

    def in_words(self, noun: str, plugin: object) -> str:
        return self._of_class(noun, type(plugin), describe(plugin))

    def _of_class(self, noun: str, factory: type, described: str) -> str:
        """A subclass is another method, and so inherits neither its words nor its source."""
        own, (name, _, options) = vars(factory), described.partition(":")
        words = [str(own.get("in_words") or f"the {noun} “{name}”")]
        if options:
            words.append(f"({options.replace('=', ' = ').replace(',', ', ')})")
        if source := own.get("citation"):
            words.append(self.cite(str(source)))
        return " ".join(words)


def _model(writer: _Writer, analysis: Analysis) -> Iterator[str]:
    model, methods = analysis.model, writer.methods
    yield f"The rows were modelled by {writer.in_words('family', model.family)}."
    if model.sample.zeros.changed_anything:
        yield f"Zeros were treated by {writer.named(kinds.ZERO_POLICY)}."
    if found := analysis.search:
        among = ", among those with the given clades," if found.partial_tree else ""
        search = writer.named(kinds.SEARCH, found.search)
        yield f"The tree was chosen{among} by {search}, with {writer.named(kinds.CRITERION)}."
        if found.support is not None:
            yield f"The support for its clades came from {found.replicates:,} bootstrap resamples."
    else:
        yield "The tree was given."
    estimation = writer.named(kinds.ESTIMATION_METHOD)
    ran = None if analysis.regression else analysis.fit.optimizer
    if ran == describe(methods.optimizer) and ran != DEFAULT["optimizer"]:
        estimation += f", with {writer.named(kinds.OPTIMIZER)}"
    yield f"Parameters were estimated by {estimation}."


def _tests(writer: _Writer, analysis: Analysis) -> Iterator[str]:
    def test(name: str, replicates: int) -> str:
        words = writer.named(kinds.GROUP_TEST, name)
        if not replicates or "replicates=" in name:
            return words
        return f"{words}, on {counted(replicates, 'replicate')}"

    settings = analysis.settings
    if comparison := analysis.comparison:
        ran = test(comparison.test, comparison.replicates)
        yield f"Mean compositions were compared between the levels of {settings['group']} by {ran}."
    if analysis.anova is not None:
        yield (
            f"At each node, the mean had the formula “{settings['mean']}”, and the precision had "
            f"“{settings['precision']}”."
        )
        for name, rows in analysis.anova.groupby("test", sort=False):
            terms = "Terms"
            if len(rows) < len(analysis.anova):
                terms += f" ({in_prose(rows['term'] + ' in the ' + rows['model'])})"
            yield f"{terms} were tested by {test(str(name), int(rows['replicates'].max()))}."
    if (subject := analysis.model.sample.subject) is not None:
        yield f"Rows with the same {subject} were taken as repeated measures of one subject."


def _changed_parts(writer: _Writer, effects: Effects | None) -> Iterator[str]:
    if effects:
        estimator = writer.named(kinds.EFFECT_ESTIMATOR, effects.estimator)
        yield (
            f"Changes {effects.scope} were tested for each part by {estimator}, at a false "
            f"discovery rate of {effects.fdr * 100:g}% {writer.cite(_FALSE_DISCOVERY_RATE)}."
        )


def _checks(writer: _Writer, ran: Sequence[Diagnostic], family: Family) -> Iterator[str]:
    if ran:
        checks = in_prose(writer.in_words(kinds.DIAGNOSTIC.noun, check) for check in ran)
        yield f"The fit was checked by {checks}."
    if family.has_alphas and any(extras(check).max_marginals < math.inf for check in ran):
        yield f"Marginal distributions were computed by {writer.named(kinds.APPROXIMATOR)}."

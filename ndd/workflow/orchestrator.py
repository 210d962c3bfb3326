"""The workflow: one choice of each kind of method, and the jobs that compose them."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import pandas as pd

from ndd.errors import OptionError
from ndd.files import PathLike
from ndd.hooks import specs
from ndd.hooks.protocols import (
    Approximator,
    Criterion,
    Diagnostic,
    GroupTest,
    Optimizer,
    Search,
    ZeroPolicy,
)
from ndd.hooks.registry import describe, installed
from ndd.model.distribution import NestedDirichlet
from ndd.numerics.marginal import Marginal
from ndd.parallel import RandomState, Runner, seed_from
from ndd.results.analysis import Analysis
from ndd.results.comparison import Comparison, Confidence
from ndd.results.diagnosis import Diagnosis
from ndd.results.fit import Fit
from ndd.results.ranking import SearchResult
from ndd.results.regression import Regression
from ndd.results.validation import Validation
from ndd.tables.names import split_names
from ndd.tables.reading import Data
from ndd.tree.nodes import Tree
from ndd.workflow import (
    analyzing,
    comparing,
    diagnosing,
    fitting,
    regressing,
    searching,
    studying,
    validating,
)
from ndd.workflow.methods import Methods, Parts

Model = NestedDirichlet | Fit | Tree | str


@attrs.frozen(kw_only=True, repr=False)
class Workflow:
    """A choice of methods. Each is a name, `name:option=value`, or an instance.

    `plugins` adds Python files, or modules and other objects with hooks, to those installed.
    Make a variation with `attrs.evolve(workflow, criterion="aic")`.
    """

    _optimizer: str | Optimizer = "newton"
    _criterion: str | Criterion = "bic"
    _search: str | Search = "auto"
    _approximator: str | Approximator = "contour"
    _zeros: str | ZeroPolicy = "refuse"
    _test: str | GroupTest = "auto"
    _plugins: Sequence[object] | PathLike = ()
    _drop_incomplete: bool = False
    _random_state: RandomState = None
    _n_jobs: int = 1
    _progress: bool = False
    _methods: Methods = attrs.field(init=False, eq=False)

    def __attrs_post_init__(self) -> None:
        registry = installed().extended(_several(self._plugins))
        methods = Methods(
            registry,
            optimizer=registry.resolve(specs.OPTIMIZER, self._optimizer),
            criterion=registry.resolve(specs.CRITERION, self._criterion),
            search=registry.resolve(specs.SEARCH, self._search),
            approximator=registry.resolve(specs.APPROXIMATOR, self._approximator, self._seeding()),
            zeros=registry.resolve(specs.ZERO_POLICY, self._zeros),
            test=registry.resolve(specs.GROUP_TEST, self._test),
            drop_incomplete=self._drop_incomplete,
            random_state=self._random_state,
            runner=Runner(self._n_jobs, self._progress),
        )
        object.__setattr__(self, "_methods", methods)

    @property
    def choices(self) -> dict[str, str]:
        """The name of each chosen method, with its options."""
        return self._methods.names()

    def plugins(self) -> pd.DataFrame:
        """Every method that this workflow can name."""
        return self._methods.registry.table()

    def fit(self, data: Data, tree: Tree | str | None = None, *, parts: Parts = None) -> Fit:
        """Fit a tree by maximum likelihood. Without one, search for it first."""
        composition, given, groups = self._methods.grouped(data, tree, parts, None)
        source = fitting.settle_tree(self._methods, composition, groups, given)
        return fitting.fit(self._methods, composition, source)

    def search(
        self,
        data: Data,
        *,
        parts: Parts = None,
        group: str | None = None,
        top: int = 5,
        support: int = 0,
    ) -> SearchResult:
        """Rank the best trees. `support` is a number of bootstrap resamples for the clades."""
        composition, _, groups = self._methods.grouped(data, None, parts, group)
        return searching.search(self._methods, composition, groups, top, support)

    def marginal(self, distribution: Model, part: str) -> Marginal:
        """The distribution of one part."""
        return self._methods.approximator.marginal(_distribution(distribution).factors(part))

    def diagnose(
        self,
        fit: Fit,
        diagnostic: str | Diagnostic = "pseudo-residuals",
        *,
        data: Data | None = None,
    ) -> Diagnosis:
        """Run one check, on the fit's own rows or on `data`."""
        if not isinstance(fit, Fit):
            raise OptionError(f"A diagnostic needs a Fit, not {type(fit).__name__}.")
        method = self._methods.registry.resolve(specs.DIAGNOSTIC, diagnostic)
        rows = diagnosing.rows_for(self._methods, fit, data)
        return diagnosing.diagnose(method, diagnosing.context_for(self._methods, fit, rows))

    def validate(
        self,
        distribution: Model,
        approximators: Sequence[str | Approximator] | None = None,
        *,
        reference: str | Approximator = "mpmath",
        parts: Parts = None,
        points: int = 21,
        tail: float = 1e-6,
    ) -> Validation:
        """Hold approximators (by default, all) against a reference, out to `tail` on each side."""
        model, registry = _distribution(distribution), self._methods.registry
        truth = registry.resolve(specs.APPROXIMATOR, reference, self._seeding())
        others = [name for name in registry.names(specs.APPROXIMATOR) if name != describe(truth)]
        chosen = others if approximators is None else _several(approximators)
        methods = [registry.resolve(specs.APPROXIMATOR, item, self._seeding()) for item in chosen]
        names = model.parts if parts is None else split_names(parts, model.parts)
        return validating.validate(model, methods, truth, names, points, tail, self._methods.runner)

    def compare_groups(
        self,
        data: Data,
        group: str,
        tree: Tree | str | None = None,
        *,
        parts: Parts = None,
        level: float = 0.95,
        adjust: str = "bonferroni",
    ) -> Comparison:
        """Test whether the groups of the column `group` have one mean composition."""
        confidence = Confidence(level, adjust)
        if group is None:
            raise OptionError("Name the column that holds the groups.")
        composition, given, groups = self._methods.grouped(data, tree, parts, group)
        source = fitting.settle_tree(self._methods, composition, groups, given)
        return comparing.compare(self._methods, groups, source, confidence)

    def compare_mean(
        self,
        data: Data,
        mean: comparing.Mean = "uniform",
        tree: Tree | str | None = None,
        *,
        parts: Parts = None,
        level: float = 0.95,
        adjust: str = "bonferroni",
    ) -> Comparison:
        """Test one sample against a mean: `uniform`, or shares by name or in the parts' order."""
        confidence = Confidence(level, adjust)
        composition, given, groups = self._methods.grouped(data, tree, parts, None)
        stated = comparing.stated_mean(mean, composition.parts, parts)
        source = fitting.settle_tree(self._methods, composition, groups, given)
        return comparing.compare(self._methods, groups, source, confidence, stated)

    def regress(
        self,
        data: Data,
        tree: Tree | str | None = None,
        *,
        mean: str = "1",
        precision: str = "1",
        parts: Parts = None,
    ) -> Regression:
        """Fit formulas such as `genotype * drug` for the branch means and the precisions."""
        return regressing.regress(self._methods, data, tree, mean, precision, parts)

    def analyze(
        self,
        data: Data,
        tree: Tree | str | None = None,
        *,
        parts: Parts = None,
        group: str | None = None,
        diagnostics: Sequence[str | Diagnostic] | None = None,
        support: int = 0,
    ) -> Analysis:
        """Search, fit, run the diagnostics (by default, all), and compare the groups, if any."""
        registry = self._methods.registry
        chosen = registry.names(specs.DIAGNOSTIC) if diagnostics is None else _several(diagnostics)
        methods = [registry.resolve(specs.DIAGNOSTIC, item) for item in chosen]
        return analyzing.analyze(self._methods, methods, data, tree, parts, group, support)

    def study(
        self,
        design: PathLike | Mapping[str, Any],
        *,
        checkpoint: PathLike | None = None,
        scheduler: str | None = None,
    ) -> studying.Study:
        """Run a simulation study. It resumes from `checkpoint`; `scheduler` is a Dask address."""
        return studying.study(self._methods, design, checkpoint, scheduler)

    def __repr__(self) -> str:
        return f"Workflow({', '.join(f'{k}={v!r}' for k, v in self.choices.items())})"

    def _seeding(self) -> dict[str, int]:
        return {} if self._random_state is None else {"random_state": seed_from(self._random_state)}


def _several(choices: Any) -> list[Any]:
    """A list, from one choice or from many."""
    single = isinstance(choices, str | os.PathLike) or not hasattr(choices, "__iter__")
    return [choices] if single else list(choices)


def _distribution(model: Model) -> NestedDirichlet:
    if isinstance(model, Fit):
        return model.distribution
    return model if isinstance(model, NestedDirichlet) else NestedDirichlet(model)

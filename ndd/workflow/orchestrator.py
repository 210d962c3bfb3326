"""The workflow: one choice of each kind of method, and the jobs that compose them."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, cast

import attrs
import pandas as pd

from ndd.errors import OptionError
from ndd.hooks import kinds
from ndd.hooks.extras import ON_REQUEST
from ndd.hooks.protocols import (
    Approximator,
    Criterion,
    Diagnostic,
    EffectEstimator,
    EstimationMethod,
    GroupTest,
    NodeCriterion,
    Optimizer,
    Search,
    ZeroPolicy,
)
from ndd.hooks.registry import Registry, describe, installed
from ndd.inference.confidence import Confidence
from ndd.model.distribution import NestedDirichlet, marginal_of
from ndd.numerics.marginal import Marginal
from ndd.plumbing.docstrings import documented
from ndd.plumbing.files import PathLike
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.parallel import RandomState, Runner, seed_from
from ndd.results.analysis import Analysis
from ndd.results.comparison import Comparison
from ndd.results.diagnosis import Diagnosis
from ndd.results.effects import Effects
from ndd.results.fit import Fit, fit_of
from ndd.results.modelled import Modelled
from ndd.results.regression import Regression
from ndd.results.search import SearchResult
from ndd.results.study import Study
from ndd.results.tree_comparison import TreeComparison
from ndd.results.validation import Validation
from ndd.samples.weights import Weights
from ndd.searching.scorer import NodeScorer
from ndd.searching.user_scorer import is_scorer
from ndd.studies.grid import Baseline
from ndd.studies.running import run_study
from ndd.tables.reading import Data
from ndd.tree.nodes import Tree
from ndd.workflow import analyzing, comparing, comparing_trees, regressing, searching, validating
from ndd.workflow.effects import Request, find_effects
from ndd.workflow.estimating import estimated, require_served
from ndd.workflow.methods import Methods
from ndd.workflow.modelling import completed, searched, solve
from ndd.workflow.other_rows import checks_of
from ndd.workflow.planning import Contrasts, Plan, Versus
from ndd.workflow.preparing import Parts, formulas_of, prepare

Model = NestedDirichlet | Fit | Tree | str


@documented
@attrs.frozen(kw_only=True, repr=False)
class Workflow:
    """A choice of methods, to use for several jobs.

    Each method is given as a name, as `name:option=value`, or as an instance. The functions of
    `ndd` are shorthand for the methods of this class, and document their arguments.

    Parameters
    ----------
    tree : Tree or str, optional
        The tree for any job that is given none. This is how a study's grid varies the tree.
    plugins : list of paths or modules, optional
        Python files, or modules and other objects with hooks, to add to the installed plugins.

    Examples
    --------
    >>> import attrs, ndd
    >>> paper = ndd.Workflow(search="greedy", criterion="loglik")
    >>> attrs.evolve(paper, search="exact").choices["search"]
    'exact'
    """

    _family: str = DEFAULT["family"]
    _optimizer: str | Optimizer = DEFAULT["optimizer"]
    _estimation: str | EstimationMethod = DEFAULT["estimation"]
    _criterion: str | Criterion | NodeCriterion = DEFAULT["criterion"]
    _search: str | Search = DEFAULT["search"]
    _approximator: str | Approximator = DEFAULT["approximator"]
    _zeros: str | ZeroPolicy = DEFAULT["zeros"]
    _test: str | GroupTest = DEFAULT["test"]
    _estimator: str | EffectEstimator = DEFAULT["estimator"]
    _tree: Tree | str | None = DEFAULT["tree"]
    _refine: bool = DEFAULT["refine"]
    _plugins: Sequence[object] | PathLike = DEFAULT["plugins"]
    _drop_incomplete: bool = DEFAULT["drop_incomplete"]
    _rescale: bool = DEFAULT["rescale"]
    _case: str = DEFAULT["case"]
    _independent: bool = DEFAULT["independent"]
    _random_state: RandomState = DEFAULT["random_state"]
    _n_jobs: int = DEFAULT["n_jobs"]
    _progress: bool = DEFAULT["progress"]
    _methods: Methods = attrs.field(init=False, eq=False)

    def __attrs_post_init__(self) -> None:
        given: object = self._plugins  # a study hands on the registry that it has already built
        registry = given if isinstance(given, Registry) else installed().extended(_several(given))
        methods = Methods(
            registry,
            self._family,
            optimizer=registry.resolve(kinds.OPTIMIZER, self._optimizer),
            estimation=registry.resolve(kinds.ESTIMATION_METHOD, self._estimation),
            criterion=registry.resolve(kinds.CRITERION, self._criterion),
            search=registry.resolve(kinds.SEARCH, self._search),
            approximator=registry.resolve(kinds.APPROXIMATOR, self._approximator, self._seeding()),
            zeros=registry.resolve(kinds.ZERO_POLICY, self._zeros),
            test=registry.resolve(kinds.GROUP_TEST, self._test),
            estimator=registry.resolve(kinds.EFFECT_ESTIMATOR, self._estimator),
            drop_incomplete=self._drop_incomplete,
            rescale=self._rescale,
            case=self._case,
            independent=self._independent,
            random_state=self._random_state,
            runner=Runner(self._n_jobs, self._progress),
            tree=self._tree,
            refine=self._refine,
        )
        object.__setattr__(self, "_methods", methods)

    @property
    def choices(self) -> dict[str, str]:
        """The name of each chosen method, with its options."""
        others = {
            kind: describe(getattr(self._methods, kind)) for kind in ("estimator", "estimation")
        }
        return self._methods.names() | others

    def plugins(self) -> pd.DataFrame:
        """Every method that this workflow can name."""
        return self._methods.registry.table()

    def fit(
        self,
        data: Data,
        tree: Tree | str | None = None,
        *,
        parts: Parts = None,
        subject: str | None = None,
        weights: Weights = None,
    ) -> Fit:
        """Estimate a tree's alphas. Without a tree, search for it first."""
        methods = self._methods
        problem = prepare(methods, data, tree, parts, subject=subject, weights=weights)
        require_served(methods.estimation, problem.sample, formulas=False)
        model, found = solve(methods, problem)
        return fit_of(estimated(methods.estimation, model), found)

    def search(
        self,
        data: Data | NodeScorer,
        tree: Tree | str | None = None,
        *,
        parts: Parts = None,
        group: str | None = None,
        subject: str | None = None,
        top: int = DEFAULT["top"],
        support: int = DEFAULT["support"],
        weights: Weights = None,
    ) -> SearchResult:
        """Rank the best trees. `support` is a number of bootstrap resamples for the clades."""
        methods = self._methods
        if is_scorer(data):
            if (parts, group, subject, support) != (None, None, None, 0) or weights is not None:
                raise OptionError(
                    "parts, group, subject, support and weights need rows, not a scorer."
                )
            return searching.search_scorer(methods, data, tree, top)
        problem = prepare(
            methods,
            cast(Data, data),
            tree,
            parts,
            group=group,
            subject=subject,
            weights=weights,
        )
        return searched(methods, completed(methods, problem), top, support)

    def compare_trees(
        self,
        data: Data,
        trees: comparing_trees.Trees = (),
        *,
        parts: Parts = None,
        group: str | None = None,
        subject: str | None = None,
        folds: int = DEFAULT["folds"],
    ) -> TreeComparison:
        """Compare trees by likelihood, BIC and cross-validated log-likelihood."""
        methods = self._methods.seeded()
        return comparing_trees.compare_trees(methods, data, trees, parts, group, subject, folds)

    def marginal(self, distribution: Model, part: str | Sequence[str]) -> Marginal:
        """The distribution of a part's share, of a sum of siblings, or of all the other parts."""
        return marginal_of(_distribution(distribution), part, self._methods.approximator.marginal)

    def diagnose(
        self,
        fit: Model | Comparison | Regression,
        diagnostic: str | Diagnostic = DEFAULT["diagnostic"],
        *,
        data: Data | None = None,
    ) -> Diagnosis:
        """Run one check, on the model's own rows or on `data`."""
        [method] = self._diagnostics(diagnostic)
        source = fit if isinstance(fit, Modelled) else _distribution(fit)
        return checks_of(self._methods, source, data).run(method)

    def validate(
        self,
        distribution: Model | Mapping[Any, Model],
        approximators: Sequence[str | Approximator] | None = None,
        *,
        reference: str | Approximator = DEFAULT["reference"],
        parts: Parts = None,
        points: int = DEFAULT["points"],
        tail: float = DEFAULT["tail"],
    ) -> Validation:
        """Measure the errors of approximators against a reference."""
        given = distribution if isinstance(distribution, Mapping) else {None: distribution}
        if None in given and len(given) > 1:
            raise OptionError("None cannot be the label of a model.")
        models, registry = {k: _distribution(v) for k, v in given.items()}, self._methods.registry
        truth = registry.resolve(kinds.APPROXIMATOR, reference, self._seeding())
        others = [name for name in registry.names(kinds.APPROXIMATOR) if name != describe(truth)]
        chosen = others if approximators is None else _several(approximators)
        methods = [registry.resolve(kinds.APPROXIMATOR, item, self._seeding()) for item in chosen]
        return validating.validate(
            models, methods, truth, parts, points, tail, self._methods.runner
        )

    def compare_groups(
        self,
        data: Data,
        group: str,
        tree: Tree | str | None = None,
        *,
        parts: Parts = None,
        subject: str | None = None,
        versus: Versus = None,
        contrasts: Contrasts = None,
        level: float = DEFAULT["level"],
        adjust: str = DEFAULT["adjust"],
    ) -> Comparison:
        """Test whether the groups of the column `group` have one mean composition."""
        methods, confidence = self._methods.seeded(), Confidence(level, adjust)
        if group is None:
            raise OptionError("Name the column that holds the groups.")
        problem = prepare(methods, data, tree, parts, group=group, subject=subject)
        plan = Plan(versus, contrasts)
        comparing.control(problem.design, plan)  # a mistake in it is reported before any search
        return comparing.compare(methods, solve(methods, problem), confidence, plan=plan)

    def compare_mean(
        self,
        data: Data,
        mean: comparing.Mean = "uniform",
        tree: Tree | str | None = None,
        *,
        parts: Parts = None,
        subject: str | None = None,
        level: float = DEFAULT["level"],
        adjust: str = DEFAULT["adjust"],
    ) -> Comparison:
        """Test one sample against a mean: `uniform`, or shares by name or in the parts' order."""
        methods, confidence = self._methods.seeded(), Confidence(level, adjust)
        problem = prepare(methods, data, tree, parts, subject=subject)
        stated = comparing.stated_mean(mean, problem.sample.parts, parts)
        return comparing.compare(methods, solve(methods, problem), confidence, Plan(), stated)

    def regress(
        self,
        data: Data,
        tree: Tree | str | None = None,
        *,
        mean: str = DEFAULT["mean"],
        precision: str = DEFAULT["precision"],
        parts: Parts = None,
        subject: str | None = None,
        versus: Versus = None,
        contrasts: Contrasts = None,
    ) -> Regression:
        """Fit formulas such as `genotype * drug` for the branch means and the precisions."""
        methods, formulas = self._methods.seeded(), (mean, precision)
        problem = prepare(methods, data, tree, parts, formulas=formulas, subject=subject)
        assert problem.terms
        require_served(methods.estimation, problem.sample, formulas=True)
        plan = Plan(versus, contrasts)
        return regressing.regress(methods, solve(methods, problem), problem.terms, plan)

    def effects(
        self,
        data: Data,
        formula: str,
        tree: Tree | str | None = None,
        *,
        parts: Parts = None,
        subject: str | None = None,
        term: str | None = None,
        versus: Versus = None,
        contrasts: Contrasts = None,
        within: str | Sequence[str] | None = None,
        fdr: float = DEFAULT["fdr"],
        reference: str | Sequence[str] | None = None,
        load: str | None = None,
    ) -> Effects:
        """Say which parts changed with each term of a formula, and by how much."""
        request = Request(term, Plan(versus, contrasts), within, fdr, reference, load)
        return find_effects(self._methods, data, formula, tree, parts, subject, request)

    def analyze(
        self,
        data: Data,
        tree: Tree | str | None = None,
        *,
        parts: Parts = None,
        group: str | None = None,
        versus: Versus = None,
        contrasts: Contrasts = None,
        mean: str = DEFAULT["mean"],
        precision: str = DEFAULT["precision"],
        subject: str | None = None,
        diagnostics: Sequence[str | Diagnostic] | None = None,
        support: int = DEFAULT["support"],
    ) -> Analysis:
        """Search, fit, test any groups or formulas, and run the diagnostics (by default, all)."""
        methods, formulas = self._methods.seeded(), formulas_of(group, mean, precision)
        problem = partial(
            prepare,
            methods,
            data,
            tree,
            parts,
            group=group,
            formulas=formulas,
            subject=subject,
        )
        plan = Plan(versus, contrasts)
        asked = {
            "group": group,
            "versus": ", ".join(map(str, plan.references)) or None,
            **({} if contrasts is None else {"contrasts": str(contrasts)}),
            "mean": formulas and mean,
            "precision": formulas and precision,
            "subject": subject,
        }
        checks = self._diagnostics(diagnostics)
        return analyzing.analyze(methods, checks, problem, support, plan, asked)

    def study(
        self,
        design: PathLike | Mapping[str, Any],
        *,
        checkpoint: PathLike | None = None,
        scheduler: str | None = None,
    ) -> Study:
        """Run a simulation study. It resumes from `checkpoint`; `scheduler` is a Dask address."""
        methods = self._methods
        chosen = {kind: getattr(methods, kind) for kind in self.choices}
        seed = None if self._random_state is None else seed_from(self._random_state)
        baseline = Baseline(self, methods.registry, chosen)
        return run_study(baseline, design, seed, methods.runner, checkpoint, scheduler)

    def __repr__(self) -> str:
        return f"Workflow({', '.join(f'{k}={v!r}' for k, v in self.choices.items())})"

    def _diagnostics(self, choices: object) -> list[Diagnostic]:
        registry = self._methods.registry
        optional = registry.serving(kinds.DIAGNOSTIC, ON_REQUEST)
        usual = [name for name in registry.names(kinds.DIAGNOSTIC) if name not in optional]
        chosen = usual if choices is None else _several(choices)
        return [registry.resolve(kinds.DIAGNOSTIC, item) for item in chosen]

    def _seeding(self) -> dict[str, int]:
        return {} if self._random_state is None else {"random_state": seed_from(self._random_state)}


def run_checks(
    workflow: Workflow, source: Modelled, diagnostics: object, data: Data | None
) -> tuple[dict[str, Diagnosis], dict[str, str]]:
    """Several checks together, as `analyze` runs them."""
    return checks_of(workflow._methods, source, data).run_all(workflow._diagnostics(diagnostics))


def _several(choices: Any) -> list[Any]:
    """A list, from one choice or from many."""
    single = isinstance(choices, str | os.PathLike) or not hasattr(choices, "__iter__")
    return [choices] if single else list(choices)


def _distribution(model: Model) -> NestedDirichlet:
    if isinstance(model, Fit):
        return model.distribution
    return model if isinstance(model, NestedDirichlet) else NestedDirichlet(model)

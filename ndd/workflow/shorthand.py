"""The public functions. Each builds a `Workflow` and calls its method of the same name."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from ndd.hooks.protocols import Approximator, Diagnostic
from ndd.numerics.marginal import Marginal
from ndd.plumbing.files import PathLike
from ndd.plumbing.options import DEFAULT
from ndd.results.analysis import Analysis
from ndd.results.comparison import Comparison
from ndd.results.diagnosis import Diagnosis
from ndd.results.effects import Effects
from ndd.results.fit import Fit
from ndd.results.regression import Regression
from ndd.results.search import SearchResult
from ndd.results.study import Study
from ndd.results.tree_comparison import TreeComparison
from ndd.results.validation import Validation
from ndd.samples.weights import Weights
from ndd.searching.scorer import NodeScorer
from ndd.tables.reading import Data
from ndd.tree.nodes import Tree
from ndd.workflow import keywords
from ndd.workflow.comparing import Mean
from ndd.workflow.comparing_trees import Trees
from ndd.workflow.keywords import spelled_out
from ndd.workflow.orchestrator import Model, Workflow
from ndd.workflow.planning import Contrasts, Versus
from ndd.workflow.preparing import Parts


@spelled_out
def fit(
    data: Data,
    tree: Tree | str | None = None,
    *,
    parts: Parts = None,
    subject: str | None = None,
    weights: Weights = None,
    **options: Unpack[keywords.OneFit],
) -> Fit:
    """Fit a Nested Dirichlet Distribution, by default by maximum likelihood.

    Without a tree, the best one is searched for first. Counts get the Dirichlet-tree multinomial.

    Returns
    -------
    Fit
        The tree, the alphas with their confidence intervals, and the fitted distribution.

    Examples
    --------
    >>> import ndd
    >>> fit = ndd.fit(ndd.example("synthetic"))
    >>> print(fit.tree, fit.proven)
    (X1,X2,X3)(X4,X5) True
    """
    return Workflow(**options).fit(data, tree, parts=parts, subject=subject, weights=weights)


@spelled_out
def search(
    data: Data | NodeScorer,
    tree: Tree | str | None = None,
    *,
    parts: Parts = None,
    group: str | None = None,
    subject: str | None = None,
    top: int = DEFAULT["top"],
    support: int = DEFAULT["support"],
    weights: Weights = None,
    **options: Unpack[keywords.Searching],
) -> SearchResult:
    """Rank the trees by an information criterion, and give each clade a probability.

    With `group`, each group has its own alphas, so that a shift in means is not taken for
    correlation.

    Parameters
    ----------
    data : DataFrame, 2-D array, path, list of paths or NodeScorer
        The compositions. A `ndd.plugin.NodeScorer` searches under a likelihood of your own.
    tree : Tree or str, optional
        A partial tree, such as `[A,B,C,(D,E)]`, whose clades every result keeps.

    Returns
    -------
    SearchResult
        The best trees, and the probability of each clade.

    Examples
    --------
    >>> import ndd
    >>> found = ndd.search(ndd.example("maze"), group="genotype")
    >>> print(found.tree, found.clades.index[0])
    TQ,(AQ1,OQ),AQ2 AQ1+OQ
    """
    return Workflow(**options).search(
        data,
        tree,
        parts=parts,
        group=group,
        subject=subject,
        top=top,
        support=support,
        weights=weights,
    )


@spelled_out
def compare_trees(
    data: Data,
    trees: Trees = (),
    *,
    parts: Parts = None,
    group: str | None = None,
    subject: str | None = None,
    folds: int = DEFAULT["folds"],
    **options: Unpack[keywords.ComparingTrees],
) -> TreeComparison:
    """Compare trees by likelihood, BIC and K-fold cross-validated log-likelihood.

    The flat tree, a search that is repeated in each fold and, for shares, the logistic-normal are
    added. A tree that holds every clade of another gets a likelihood ratio test against it.
    Held-out rows are predicted by `estimation`, and the logistic-normal has Ledoit and Wolf's
    covariance where that predicts better.

    Parameters
    ----------
    trees : list or dict of Tree or str, optional
        The trees to compare. A dictionary's keys name them.

    Returns
    -------
    TreeComparison
        A table with a row for each model.

    Examples
    --------
    >>> import ndd
    >>> trees = {"true": "(X1,X2,X3)(X4,X5)"}
    >>> result = ndd.compare_trees(ndd.example("synthetic"), trees, folds=2, random_state=1)
    >>> result.table.set_index("tree")["bic"].idxmax()
    'flat'
    """
    return Workflow(**options).compare_trees(
        data, trees, parts=parts, group=group, subject=subject, folds=folds
    )


@spelled_out
def marginal(
    distribution: Model, part: str | Sequence[str], **options: Unpack[keywords.Approximating]
) -> Marginal:
    """The marginal distribution of one part's share, or of a sum of parts.

    Parameters
    ----------
    part : str, or list of str
        A part; a clade; a sum of siblings, such as `AQ1+OQ`; or all the parts outside one of them.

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
    return Workflow(**options).marginal(distribution, part)


@spelled_out
def diagnose(
    fit: Model | Comparison | Regression,
    diagnostic: str | Diagnostic = DEFAULT["diagnostic"],
    *,
    data: Data | None = None,
    **options: Unpack[keywords.Checking],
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
    return Workflow(**options).diagnose(fit, diagnostic, data=data)


@spelled_out
def validate(
    distribution: Model | Mapping[Any, Model],
    approximators: Sequence[str | Approximator] | None = None,
    *,
    reference: str | Approximator = DEFAULT["reference"],
    parts: Parts = None,
    points: int = DEFAULT["points"],
    tail: float = DEFAULT["tail"],
    **options: Unpack[keywords.Parallel],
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
    return Workflow(**options).validate(
        distribution, approximators, reference=reference, parts=parts, points=points, tail=tail
    )


@spelled_out
def compare_groups(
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
    **options: Unpack[keywords.Comparing],
) -> Comparison:
    """Test whether two or more groups have the same mean composition.

    Each group keeps its own precisions. The default test is a score test with the wild cluster
    bootstrap, which does not assume the model. The likelihood ratio test is there by name.

    Returns
    -------
    Comparison
        The test, the means, and the post hoc comparisons of pairs, nodes and parts.

    See Also
    --------
    effects : Each part's fold change, without fitting a model.

    Examples
    --------
    >>> import ndd
    >>> trials, tree = ndd.example("trials"), "(TQ,AQ2)(AQ1,OQ)"
    >>> result = ndd.compare_groups(trials, "genotype", tree, subject="mouse", random_state=1)
    >>> print(result.test, result.pvalue < 0.05)
    robust True
    """
    return Workflow(**options).compare_groups(
        data,
        group,
        tree,
        parts=parts,
        subject=subject,
        versus=versus,
        contrasts=contrasts,
        level=level,
        adjust=adjust,
    )


@spelled_out
def compare_mean(
    data: Data,
    mean: Mean = "uniform",
    tree: Tree | str | None = None,
    *,
    parts: Parts = None,
    subject: str | None = None,
    level: float = DEFAULT["level"],
    adjust: str = DEFAULT["adjust"],
    **options: Unpack[keywords.Testing],
) -> Comparison:
    """Test whether one sample has a stated mean composition.

    Parameters
    ----------
    mean : str, dict or sequence of float, default 'uniform'
        Equal shares, shares by name, or shares in the order of the parts.

    Returns
    -------
    Comparison
        The test, and each part's difference from the stated mean.

    Examples
    --------
    >>> import ndd
    >>> print(ndd.compare_mean(ndd.example("maze"), "uniform", test="chi2").pvalue < 0.001)
    True
    """
    return Workflow(**options).compare_mean(
        data, mean, tree, parts=parts, subject=subject, level=level, adjust=adjust
    )


@spelled_out
def regress(
    data: Data,
    tree: Tree | str | None = None,
    *,
    mean: str = DEFAULT["mean"],
    precision: str = DEFAULT["precision"],
    parts: Parts = None,
    subject: str | None = None,
    versus: Versus = None,
    contrasts: Contrasts = None,
    **options: Unpack[keywords.Regressing],
) -> Regression:
    """Fit a Dirichlet regression at each node of a tree, by maximum likelihood.

    The branch means follow a multinomial logit, and the precision has a log link.

    Returns
    -------
    Regression
        The coefficients. Its methods test each term, and predict.

    Examples
    --------
    >>> import ndd
    >>> model = ndd.regress(ndd.example("maze"), "(TQ,AQ2)(AQ1,OQ)", mean="genotype")
    >>> model.anova("chi2")[["term", "df"]]
           term  df
    0  genotype   3
    """
    return Workflow(**options).regress(
        data,
        tree,
        mean=mean,
        precision=precision,
        parts=parts,
        subject=subject,
        versus=versus,
        contrasts=contrasts,
    )


@spelled_out
def effects(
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
    **options: Unpack[keywords.FindingEffects],
) -> Effects:
    """Test for differential abundance: which parts changed with each term, and by how much.

    Each part gets a log2 fold change, a 95% confidence interval, a p-value and a q-value, from a
    moderated t test (Smyth, 2004) that is adjusted for the other terms. Zeros need no treatment,
    and no likelihood is fitted.

    Parameters
    ----------
    formula : str
        The design, such as `stage + sex`.
    tree : Tree or str, optional
        The tree whose edges are tested in `branches`. Without one, it is learnt from the data.
    reference : str or list of str, optional
        Measure against this part, such as a spike-in, or against the sum of several, in place of
        the row's total.

    Returns
    -------
    Effects
        The tables, and the changed parts in words.

    Examples
    --------
    >>> import ndd
    >>> found = ndd.effects(ndd.example("gut"), "diet", family="counts")
    >>> found.table.query("qvalue < 0.05")["part"].tolist()
    ['Dorea', 'Roseburia', 'Eubacterium']
    """
    return Workflow(**options).effects(
        data,
        formula,
        tree,
        parts=parts,
        subject=subject,
        term=term,
        versus=versus,
        contrasts=contrasts,
        within=within,
        fdr=fdr,
        reference=reference,
        load=load,
    )


@spelled_out
def analyze(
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
    **options: Unpack[keywords.Analyzing],
) -> Analysis:
    """Run a whole analysis: find the tree, fit it, test any groups or terms, and check the fit.

    Returns
    -------
    Analysis
        Print it for the findings, or write its report with `to_html`.

    Examples
    --------
    >>> import ndd
    >>> mice = ndd.example("maze")
    >>> analysis = ndd.analyze(mice, group="genotype", diagnostics=["moments"], random_state=1)
    >>> print(analysis.tree, analysis.comparison.pvalue)
    TQ,(AQ1,OQ),AQ2 0.001
    """
    return Workflow(**options).analyze(
        data,
        tree,
        parts=parts,
        group=group,
        versus=versus,
        contrasts=contrasts,
        mean=mean,
        precision=precision,
        subject=subject,
        diagnostics=diagnostics,
        support=support,
    )


@spelled_out
def study(
    design: PathLike | Mapping[str, Any],
    *,
    checkpoint: PathLike | None = None,
    scheduler: str | None = None,
    **options: Unpack[keywords.Parallel],
) -> Study:
    """Run a simulation study: generate data sets, analyse each, and average each measure.

    Parameters
    ----------
    design : path or dict
        A TOML file, or a dictionary with `replicates`, `n`, `models` and optionally `grid` and
        `measures`. A model may be a function `draw(n, rng)` that returns a DataFrame. A measure is
        a function `measure(workflow, data)` that returns a number, or a dictionary of numbers.
    checkpoint : path, optional
        A file that keeps the finished batches, from which an interrupted study resumes.

    Returns
    -------
    Study
        Each measure's mean and Monte Carlo standard error, and every replicate's value.

    Examples
    --------
    >>> import ndd
    >>> design = {"replicates": 5, "n": 500, "models": {"nested": "(A:20,B:20):3,C:4"}}
    >>> ndd.study(design | {"grid": {"tree": "searched"}}).table[["measure", "estimate"]]
        measure  estimate
    0  recovery       1.0
    """
    return Workflow(**options).study(design, checkpoint=checkpoint, scheduler=scheduler)

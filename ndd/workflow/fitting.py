"""The jobs `fit` and `search`."""

from typing import Unpack, cast

from ndd.errors import OptionError
from ndd.plumbing.options import DEFAULT
from ndd.results.fit import Fit
from ndd.results.search import SearchResult
from ndd.samples.weights import Weights
from ndd.searching.scorer import NodeScorer
from ndd.searching.user_scorer import is_scorer
from ndd.tables.reading import Data
from ndd.tree.nodes import Tree
from ndd.workflow.estimating import estimated, require_served
from ndd.workflow.keywords import job
from ndd.workflow.methods import Choices, Settings
from ndd.workflow.modelling import completed, searched, solve
from ndd.workflow.preparing import Parts, prepare
from ndd.workflow.searching import search_scorer


@job
def fit(
    data: Data,
    tree: Tree | str | None = None,
    *,
    parts: Parts = None,
    subject: str | None = None,
    weights: Weights = None,
    **choices: Unpack[Choices],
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
    methods = Settings(**choices).methods
    problem = prepare(methods, data, tree, parts, subject=subject, weights=weights)
    require_served(methods.estimation, problem.sample, formulas=False)
    model, found = solve(methods, problem)
    return Fit.of(estimated(methods.estimation, model), found)


@job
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
    **choices: Unpack[Choices],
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
    methods = Settings(**choices).methods
    if is_scorer(data):
        if (parts, group, subject, support) != (None, None, None, 0) or weights is not None:
            raise OptionError("parts, group, subject, support and weights need rows, not a scorer.")
        return search_scorer(methods, data, tree, top)
    rows = cast(Data, data)
    problem = prepare(methods, rows, tree, parts, group=group, subject=subject, weights=weights)
    return searched(methods, completed(methods, problem), top, support)

"""A fit, with the search before it where no tree is given."""

import attrs

from ndd.model.groups import Groups
from ndd.results.fit import Fit, estimate
from ndd.results.ranking import SearchResult
from ndd.samples.sample import Sample
from ndd.tree.nodes import Tree
from ndd.workflow.methods import Methods
from ndd.workflow.searching import search


def settle_tree(
    methods: Methods, composition: Sample, groups: Groups, tree: Tree | None
) -> Tree | SearchResult:
    """The given tree, or the result of searching for one."""
    return search(methods, composition, groups, top=1) if tree is None else tree


def fit(methods: Methods, composition: Sample, source: Tree | SearchResult, where: str = "") -> Fit:
    if isinstance(source, Tree):
        return estimate(composition, source, methods.estimator, where)
    result = estimate(composition, source.tree, methods.estimator, where)
    return attrs.evolve(
        result, search=source.search, criterion=source.criterion, proven=source.proven
    )

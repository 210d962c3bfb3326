"""A fit, with the search before it where no tree is given."""

import attrs

from ndd.data.composition import Composition
from ndd.model.fit import Fit, estimate
from ndd.model.groups import Groups
from ndd.model.ranking import SearchResult
from ndd.tree.nodes import Tree
from ndd.workflow.methods import Methods
from ndd.workflow.searching import search


def settle_tree(
    methods: Methods, composition: Composition, groups: Groups, tree: Tree | None
) -> Tree | SearchResult:
    """The given tree, or the result of searching for one."""
    return search(methods, composition, groups, top=1) if tree is None else tree


def fit(
    methods: Methods, composition: Composition, source: Tree | SearchResult, where: str = ""
) -> Fit:
    if isinstance(source, Tree):
        return estimate(composition, source, methods.estimator, where)
    result = estimate(composition, source.tree, methods.estimator, where)
    return attrs.evolve(
        result, search=source.search, criterion=source.criterion, proven=source.proven
    )

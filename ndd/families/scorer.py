"""The record through which a family's node log-likelihoods reach a search."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import attrs

from ndd.families.dual import DualOf
from ndd.families.node import Rows
from ndd.numerics.arrays import Floats
from ndd.plumbing.progress import Advance, unwatched
from ndd.tree.clade_masks import Nodes
from ndd.tree.nodes import Tree


@attrs.frozen(eq=False, kw_only=True)
class Scorer:
    """A `NodeScorer`, with what the workflow needs of it beyond what a search does.

    A variant of a scorer is made by `attrs.evolve`, and so keeps all that it does not change.
    """

    parts: tuple[str, ...]
    n: float
    per_edge: int
    score: Callable[[Nodes], Floats]
    exact: Callable[[Nodes], Floats]
    """The nodes' log-likelihoods, where `score` approximates them or has paid a penalty."""
    constant: Callable[[int], float]
    sample: Callable[[int], list[Floats]]
    recipe: "Recipe"
    """It rebuilds this scorer later, and keeps only its small, costly caches."""
    rows: Callable[[], list[Rows]] | None = None
    """Each group's rows, for a criterion that scores them itself."""
    dual: DualOf | None = None
    """Bounds on the scores, for one sample of a family that has them."""
    advance: Advance = unwatched
    """A search may call it during long work, so that progress is shown."""
    approximates: bool = False
    """Whether `score` only approximates `exact`."""
    costly: bool = False
    """Whether each node takes a fit of its own, such as a regression."""
    rough: bool = False
    """Whether any good tree will do, so that a heuristic search may skip its costliest stage."""
    start: Tree | None = None
    """A good tree that is already known, from which a heuristic search may set out."""
    penalised: bool = False
    """Whether `score` has already paid for its parameters, as a marginal likelihood has."""
    shared: int = 0
    """Parameters that every tree has, and that a search does not count."""
    own_params: Callable[[int], int] | None = None
    """For a node of k children, its parameters beyond `per_edge` times k, if it can have any."""
    nested: bool = True
    """Whether a wide node is a special case of every binary tree on its children."""
    passed_over: Sequence[tuple[int, ...]] = ()
    """The first few nodes that were scored and have no finite maximum."""


Recipe: TypeAlias = Callable[[Advance], Scorer]

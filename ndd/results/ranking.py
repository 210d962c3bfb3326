"""What a search plugin returns."""

from collections.abc import Iterable

import attrs

from ndd.tree.nodes import Tree


def _as_tuple(items: Iterable[Tree]) -> tuple[Tree, ...]:
    """`tuple` itself would hide the items' type from type checkers."""
    return tuple(items)


@attrs.frozen
class Ranking:
    """What a search plugin returns.

    Attributes
    ----------
    trees : tuple of Tree
        The best trees, best first.
    proven : bool
        Whether no tree on the scorer's parts has a better criterion value than the first.
    search : str or None
        The search that ran, if it was not the one that was called.
    """

    trees: tuple[Tree, ...] = attrs.field(converter=_as_tuple)
    proven: bool = False
    search: str | None = None

"""Sums of parts, subcompositions and divergences: what follows from the Dirichlet's aggregation.

Siblings can be joined under a new node whose alpha is the sum of theirs, and such a node can be
dissolved again. Its Δ is 0, and the distribution does not change. Everything here rests on that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ndd.errors import NotApplicableError, OptionError, listing, suggestion
from ndd.families.shares.dirichlet import divergence
from ndd.numerics.arrays import Flags, Floats
from ndd.tree.layout import Layout
from ndd.tree.nodes import clade_name, joined


class Siblings(NamedTuple):
    """Some of a node's children, after any needless nodes among them have been dissolved."""

    path: list[int]
    """The edges from the root to the node."""
    chosen: list[int]
    others: list[int]


def parts_named(layout: Layout, names: str | Sequence[str]) -> Flags:
    """Which parts a sum stands for. Its terms are parts or clades, listed or joined by +."""
    known = {clade_name(node): node.leaves for node in layout.nodes[1:]}
    known |= {part: (part,) for part in layout.parts}
    pieces = [*map(str, names)] if isinstance(names, list | tuple) else str(names).split("+")
    wanted: set[str] = set()
    while pieces:  # a name may itself hold a +, so the longest one is taken
        lengths = range(len(pieces) if isinstance(names, str) else 1, 0, -1)
        spellings = (
            (n, spell("+".join(pieces[:n]))) for n in lengths for spell in (str, str.strip)
        )
        length, name = next(
            (pair for pair in spellings if pair[1] in known), (0, pieces[0].strip())
        )
        if not length:
            hint = suggestion(name, known)
            every = listing([*layout.parts, *layout.node_names[1:]])
            raise OptionError(f"There is no part or clade {name} among {every}.{hint}")
        if not wanted.isdisjoint(known[name]):
            raise OptionError(f"The sum {names} counts {name} twice.")
        wanted.update(known[name])
        pieces = pieces[length:]
    if not wanted:
        raise OptionError("Name at least one part.")
    return np.array([part in wanted for part in layout.parts])


def as_siblings(layout: Layout, alpha: Floats, wanted: Flags) -> Siblings | None:
    """The children of one node that hold just these parts; None if there are none."""
    inside, outside = layout.masses(np.array([wanted, ~wanted], dtype=float))
    needless, first_node = _needless(layout, alpha), len(layout.parts)
    holding = (inside == wanted.sum()) & (layout.heads >= first_node)
    vertex = int(layout.heads[holding].max(initial=first_node))
    found, pending = Siblings(layout.path(vertex), [], []), [vertex]
    while pending:
        span = layout.spans[pending.pop() - first_node]
        for edge in range(span.start, span.stop):
            if not (inside[edge] and outside[edge]):
                (found.chosen if inside[edge] else found.others).append(edge)
            elif needless[edge]:
                pending.append(layout.heads[edge])
            else:
                return None
    return found


def kullback_leibler(first: tuple[Layout, Floats], second: tuple[Layout, Floats]) -> float:
    """Both are written on one tree that has the clades of each, where it is a sum over nodes."""
    own, other = _by_clade(*first), _by_clade(*second)
    largest = {part: frozenset([part]) for part in first[0].parts}
    total, whole = 0.0, frozenset(largest)
    for clade in sorted([c for c in {**own, **other, whole: 0} if len(c) > 1], key=len):
        children = list(dict.fromkeys(largest[part] for part in sorted(clade)))
        if crossing := [child for child in children if not child <= clade]:
            raise NotApplicableError(
                f"The clades {joined(sorted(crossing[0]))} and {joined(sorted(clade))} overlap. "
                "The divergence needs the expected log of one under the other's tree, which has no "
                "closed form. Estimate it as the mean of d.logpdf(x) - other.logpdf(x), over "
                "x = d.rvs(n)."
            )
        alphas = np.array([[side[child] for child in children] for side in (own, other)])
        total += divergence(alphas[0], alphas[1:])[0]
        own.setdefault(clade, alphas[0].sum())
        other.setdefault(clade, alphas[1].sum())
        largest |= dict.fromkeys(clade, clade)
    return max(0.0, float(total))


def _by_clade(layout: Layout, alpha: Floats) -> dict[frozenset[str], float]:
    kept = np.flatnonzero(~_needless(layout, alpha))
    return {frozenset(layout.edges[edge].leaves): alpha[edge] for edge in kept}


def _needless(layout: Layout, alpha: Floats) -> Flags:
    """By edge: whether it leads to a node whose Δ is 0, but for rounding."""
    below = np.append(np.zeros(len(layout.parts)), layout.node_sums(alpha))[layout.heads]
    return np.isclose(alpha, below, 1e-14, 0)

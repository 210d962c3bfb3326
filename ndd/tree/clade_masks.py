"""Clades as integers, whose bit j stands for part j."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ndd.numerics.arrays import Floats, Ints
from ndd.tree.nodes import Tree, fold

Nodes: TypeAlias = Ints | Sequence[Sequence[int]]
"""Nodes with equally many children, each as its children's clades."""


def members(clades: Sequence[int] | Ints, n_parts: int) -> Floats:
    """A row for each clade, with 1 for each of its parts."""
    if isinstance(clades, np.ndarray):
        return (clades[:, None] >> np.arange(n_parts) & 1).astype(float)
    packed = b"".join(int(clade).to_bytes(n_parts // 8 + 1, "little") for clade in clades)
    octets = np.frombuffer(packed, np.uint8).reshape(len(clades), -1)
    return np.unpackbits(octets, axis=1, count=n_parts, bitorder="little").astype(float)


def parts_of(clade: int, parts: Sequence[str]) -> tuple[str, ...]:
    return tuple(part for j, part in enumerate(parts) if clade >> j & 1)


def nodes_of(tree: Tree, parts: Sequence[str]) -> list[list[int]]:
    """Each node as its children's clades, the root last."""
    bits, nodes = {part: 1 << j for j, part in enumerate(parts)}, []

    def clade(node: Tree, children: list[int]) -> int:
        if children:
            nodes.append(children)
        return sum(children) or bits[node.leaves[0]]

    fold(tree, clade)
    return nodes

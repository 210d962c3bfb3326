"""phyloseq objects, and SummarizedExperiment objects with their kin, by their classes' slots.

See the `setClass` calls for `otu_table` in phyloseq, and for `SummarizedExperiment` in its package.
"""

from typing import Any

import numpy as np
import pandas as pd

from ndd.plugin import Contents, File, listing

from .r_objects import RObject, as_column, as_data_frame, as_matrix

_ASSAYS = "assays", "data", "listData"
_RANKS = ["domain", "kingdom", "phylum", "class", "order", "family", "genus", "species", "strain"]


def assays_of(item: RObject) -> list[list[str]]:
    """A path for each table that the object holds, with the counts first."""
    if item.attribute("taxa_are_rows") or item.attribute("otu_table"):
        return [[]]
    assays = item.slot(*_ASSAYS) if item.type == "S4" else None
    names = sorted(assays.named() if assays else (), key=lambda name: name.lower() != "counts")
    return [[name] for name in names] or ([[]] if assays else [])


def read(item: RObject, assay: str, file: File) -> Contents:
    taxonomy: pd.DataFrame | None
    if assays := item.slot(*_ASSAYS):
        stored = assays.named().get(assay) or assays.items()[0]
        matrix, ranges = _matrix(stored).T, item.slot("rowRanges")
        sides = stored.attribute("dimnames") or stored.attribute("Dimnames")
        rows, columns = [side.values().tolist() for side in sides.items()] if sides else ([], [])
        names = item.slot("NAMES") or (
            ranges and (ranges.slot("partitioning", "NAMES") or ranges.slot("ranges", "NAMES"))
        )
        numbered = [f"X{j + 1}" for j in range(matrix.shape[1])]
        parts = names.values().tolist() if names else rows or numbered
        about = _frame(item.slot("colData"), columns or range(matrix.shape[0]))
        taxonomy = _taxonomy(
            _frame((ranges or item).slot("elementMetadata"), parts).set_axis(parts)
        )
        trees, links = item.slot("rowTree"), item.slot("rowLinks", "listData", "nodeNum")
        tree = trees.items()[0] if trees and len(trees.items()) == 1 else None
        tips = dict(zip(links.values().tolist(), parts, strict=True)) if links else None
    else:
        frame = as_matrix(counts := item.slot("otu_table") or item)
        frame = frame.T if counts.texts("taxa_are_rows") == ["True"] else frame
        matrix, parts, tips = frame.to_numpy(), [*map(str, frame.columns)], None
        data, taxa, tree = (item.slot(slot) for slot in ("sam_data", "tax_table", "phy_tree"))
        about = as_data_frame(data)[0].rename(str).loc[frame.index] if data else frame[[]]
        taxonomy = as_matrix(taxa).reindex(parts) if taxa else None
    file.check_size(len(about), len(parts), sparse=True)
    notes = [f"{file.name}: read as {item.texts('class')[0]}."]
    notes += [f'{file.name} has a tree, which tree="phylogeny" takes.'] if tree else []
    from scipy.sparse import csr_array

    phylogeny = _newick(tree, tips) if tree else ""
    return Contents(
        about, parts, csr_array(matrix), True, taxonomy, phylogeny=phylogeny, notes=notes
    )


def _matrix(item: RObject) -> Any:
    if item.is_matrix:
        return as_matrix(item).to_numpy()
    if item.texts("class") != ["dgCMatrix"]:
        raise ValueError(f"its assay is a {listing(item.texts('class'))}, so apply as.matrix in R")
    from scipy.sparse import csc_array

    x, i, p, shape = (found.values() for key in ("x", "i", "p", "Dim") if (found := item.slot(key)))
    (matrix := csc_array((x, i, p), tuple(shape))).check_format()
    return matrix


def _frame(item: RObject | None, index: Any) -> pd.DataFrame:
    """The plain and the run-length encoded columns of a DataFrame of S4Vectors."""
    columns, names = (item and item.slot(slot) for slot in ("listData", "rownames"))
    plain = {
        title: as_column(column)
        for title, column in (columns.named() if columns else {}).items()
        if column.is_vector or "Rle" in column.texts("class")
    }
    return pd.DataFrame(plain, names.values().tolist() if names else index)


def _taxonomy(about: pd.DataFrame) -> pd.DataFrame:
    """Among what describes the features, the columns of ranks, or one of lineages."""
    titles = {title.lower(): title for title in about.columns}
    lineages = [titles[title] for title in ("taxonomy", "taxon", "lineage") if title in titles]
    return about[[titles[rank] for rank in _RANKS if rank in titles] or lineages[:1]]


def _newick(tree: RObject, tips: dict[int, str] | None) -> str:
    """From ape's matrix of edges, whose tips are numbered from 1, and whose root comes next."""
    labels = tree.named()["tip.label"].values().tolist()
    tips, children = tips or dict(enumerate(labels, 1)), dict[int, list[int]]()
    edges = tree.named()["edge"].values().reshape(2, -1).T.astype(np.int64).tolist()
    for parent, child in edges:
        children.setdefault(parent, []).append(child)
    order, texts = [len(labels) + 1], {node: _quoted(name) for node, name in tips.items()}
    for node in order:
        if len(order) > len(edges) + 1:
            raise ValueError("its tree has a cycle")
        order += children.get(node, ())
    for node in reversed(order):
        below = [texts.pop(child) for child in children.get(node, ()) if child in texts]
        if below and node not in tips:
            texts[node] = f"({','.join(below)})" if len(below) > 1 else below[0]
    return texts[order[0]] + ";"


def _quoted(name: str) -> str:
    return "'" + name.replace("'", "''") + "'"

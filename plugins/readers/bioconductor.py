"""phyloseq objects, and SummarizedExperiment objects with their kin, by their classes' slots."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, listing
from ndd.tables import lineages
from ndd.tables.file_options import FileOptions
from ndd.tables.formats.profiles import with_features
from ndd.tables.formats.r_objects import RObject, as_column, as_data_frame, as_matrix
from ndd.tables.formats.typed import typed_table
from ndd.tables.limits import check_size
from ndd.tables.table import Places, Table
from ndd.tree.nodes import quoted

_ASSAYS = "assays", "data", "listData"


def assays_of(item: RObject) -> list[list[str]]:
    """A path for each table that the object holds, with the counts first."""
    if item.slot("otu_table"):
        return [[]]
    names = list(assays.named()) if (assays := item.slot(*_ASSAYS)) else []
    return [[name] for name in sorted(names, key="counts".__ne__)] or [[]] * bool(assays)


def read(item: RObject, assay: str, name: str, options: FileOptions) -> Table:
    if counts := item.slot("otu_table"):
        frame = as_matrix(counts)
        frame = frame.T if counts.texts("taxa_are_rows") == ["True"] else frame
        matrix, samples, parts = frame.to_numpy(), frame.index, [*map(str, frame.columns)]
        data, taxa, tree = (item.slot(slot) for slot in ("sam_data", "tax_table", "phy_tree"))
        about = (
            as_data_frame(data)[0].rename(str).loc[samples] if data else pd.DataFrame(index=samples)
        )
        ranks = as_matrix(taxa).reindex(parts).fillna("").to_dict("list") if taxa else {}
        known = lineages.from_ranks({str(k): v for k, v in ranks.items()}, parts) if ranks else None
        tips: dict[int, str] | None = None
    else:
        assays = item.slot(*_ASSAYS)
        assert assays
        matrix = _assay(assays.named().get(assay) or assays.items()[0]).T
        ranges = item.slot("rowRanges")
        labels = item.slot("NAMES") or (
            ranges and (ranges.slot("partitioning", "NAMES") or ranges.slot("ranges", "NAMES"))
        )
        parts = (
            labels.values().tolist() if labels else [f"X{j + 1}" for j in range(matrix.shape[1])]
        )
        about = _frame(item.slot("colData"), matrix.shape[0])
        described = _frame((ranges or item).slot("elementMetadata"), len(parts))
        known = lineages.from_columns(described, parts, any_text=False)
        trees, links = item.slot("rowTree"), item.slot("rowLinks", "listData", "nodeNum")
        tree = trees.items()[0] if trees and len(trees.items()) == 1 else None
        tips = dict(zip(links.values().tolist(), parts, strict=True)) if links else None
    if repeated := (names := pd.Index([*about.columns, *parts]))[names.duplicated()].tolist():
        raise DataError(f"{name} has more than one part or column called {listing(repeated)}.")
    check_size(name, len(about), len(parts), options.max_parts)
    table = Table(about, Places.in_file(name, "sample", about.index), name)
    if len(about.columns):
        table = attrs.evolve(typed_table(about, name, options), places=table.places)
    table = table.with_roles(phylogeny=_newick(tree, tips) if tree else "")
    note = " It has a tree, which --tree phylogeny takes." * bool(tree)
    table = table.noting(f"{name}: read as {item.texts('class')[0]}.{note}")
    return with_features(table, matrix, parts, known, options)


def _assay(item: RObject) -> Any:
    if item.is_matrix:
        return as_matrix(item).to_numpy()
    if item.texts("class") != ["dgCMatrix"]:
        raise ValueError(f"its assay is a {listing(item.texts('class'))}, so apply as.matrix in R")
    from scipy.sparse import csc_array

    x, i, p, shape = (found.values() for key in ("x", "i", "p", "Dim") if (found := item.slot(key)))
    (matrix := csc_array((x, i, p), tuple(shape))).check_format()
    return matrix


def _frame(item: RObject | None, length: int) -> pd.DataFrame:
    """The plain columns of a DataFrame of S4Vectors."""
    columns, names = (item and item.slot(slot) for slot in ("listData", "rownames"))
    plain = {
        k: as_column(c) for k, c in (columns.named() if columns else {}).items() if c.is_vector
    }
    return pd.DataFrame(plain, pd.Index(names.values().tolist()) if names else range(length))


def _newick(tree: RObject, tips: dict[int, str] | None) -> str:
    """From ape's matrix of edges, whose tips are numbered from 1, and whose root comes next."""
    labels = tree.named()["tip.label"].values().tolist()
    tips, children = tips or dict(enumerate(labels, 1)), dict[int, list[int]]()
    edges = tree.named()["edge"].values().reshape(2, -1).T.astype(np.int64).tolist()
    for parent, child in edges:
        children.setdefault(parent, []).append(child)
    order, texts = [len(labels) + 1], {node: quoted(name) for node, name in tips.items()}
    for node in order:
        if len(order) > len(edges) + 1:
            raise ValueError("its tree has a cycle")
        order += children.get(node, ())
    for node in reversed(order):
        below = [texts.pop(child) for child in children.get(node, ()) if child in texts]
        if below and node not in tips:
            texts[node] = f"({','.join(below)})" if len(below) > 1 else below[0]
    return texts[order[0]] + ";"

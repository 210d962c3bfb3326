"""What the taxonomic profilers' exports share: a file lists the taxa that were found."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError
from ndd.tables.file_options import FileOptions
from ndd.tables.lineages import RANKS, Lineages, children_by_name
from ndd.tables.roles import Roles
from ndd.tables.shaping.stacking import SOURCE
from ndd.tables.sparse import SparseParts
from ndd.tables.table import Places, Table

RANK_CODES = "DKPCOFGS"


def rank_of(code: str) -> str:
    """The rank for one of Kraken's codes, such as S, or S1 for a level below it."""
    return dict(zip(RANK_CODES, RANKS, strict=False)).get(code[:1], code)


def one_sample(name: str, sample: str, parts: Sequence[str], amounts: Any) -> Table:
    """A table of one row, from the file `name`, which lists each part with its amount."""
    columns, index = pd.Index(parts), pd.Index([sample])
    if columns.has_duplicates:
        raise DataError(f"{name} lists {columns[columns.duplicated()][0]} more than once.")
    frame = pd.DataFrame(pd.Series(amounts).to_numpy()[None], index, columns).infer_objects()
    places = Places.in_file(name, "sample", index)
    return Table(
        frame, places, name, roles=Roles(parts=list(parts), counted=True), omits_zeros=True
    )


def with_sources(table: Table, stems: list[str]) -> Table:
    """A tool named its samples after their files. Their bare names join metadata as stems do."""
    if stems == table.frame.index.tolist() or SOURCE in table.frame:
        return table
    frame = pd.concat([table.frame, pd.DataFrame({SOURCE: stems}, table.frame.index)], axis=1)
    return attrs.evolve(table, frame=frame, roles=table.roles.describing(SOURCE))


def with_features(
    samples: Table, matrix: Any, parts: list[str], taxa: Lineages | None, options: FileOptions
) -> Table:
    """What is known of the samples, joined by a matrix that has a column for each part."""
    from scipy.sparse import csr_array

    titles = samples.frame.columns.tolist()
    ranks, by_part = taxa or ((), {})
    table = samples.with_roles(
        parts=parts, counted=True, descriptors=titles, ranks=ranks, lineages=by_part
    )
    sparse = SparseParts(csr_array(matrix), parts, titles)
    table = attrs.evolve(table, omits_zeros=True, sparse=sparse)
    # Faulty cells, and parents that hold their children, are dealt with in the dense table.
    is_plain = ((sparse.matrix.data >= 0) & np.isfinite(sparse.matrix.data)).all()
    stays_sparse = options.will_merge and is_plain and not children_by_name(parts)
    return table if stays_sparse else table.dense()

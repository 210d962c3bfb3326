"""Tables with a row for each part and a column for each sample."""

import re
from collections.abc import Mapping

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, listing
from ndd.tables import lineages
from ndd.tables.amounts import amounts
from ndd.tables.cells import as_label, whole_if_all_are
from ndd.tables.file_options import FileOptions
from ndd.tables.limits import check_size
from ndd.tables.roles import Roles
from ndd.tables.shaping.annotations import without_annotations
from ndd.tables.shaping.identifiers import identifiers
from ndd.tables.shaping.summaries import without_summaries
from ndd.tables.table import Places, Table, has_row_names


def transposed(table: Table, groups: Mapping[str, str], options: FileOptions) -> Table:
    """Transpose a table of unknown origin, which may hold annotations and summaries.

    `groups` holds the group of each sample, where the file's header gives one.
    """
    table = without_annotations(_without_row_numbers(table), options.excluded)
    table = without_summaries(table, options)
    presumed = _has_part_names(table)
    table = _transpose(table, options.max_parts).with_roles(presumed=presumed)
    if groups:
        frame = table.frame
        title = "sample group" if "group" in frame else "group"
        labels = pd.DataFrame(
            {title: [groups.get(name, np.nan) for name in frame.index]}, frame.index
        )
        frame, roles = pd.concat([labels, frame], axis=1), table.roles.describing(title)
        headings = listing(labels[title].dropna().unique())
        note = f"{table.name}: the column {title} holds its headings {headings}."
        table = attrs.evolve(table, frame=frame, roles=roles).noting(note)
    return without_summaries(table, options._replace(transposed=False))


def transposed_export(table: Table, max_parts: int) -> Table:
    """Transpose a known export, in which every row is a part."""
    table = _transpose(table, max_parts)
    return attrs.evolve(table, omits_zeros=True).with_roles(parts=table.frame.columns.tolist())


def _transpose(table: Table, max_parts: int) -> Table:
    """Each column of numbers becomes a row. The first column names the parts."""
    names, frame = _part_names(table)
    if len(set(names)) < len(names):
        given = pd.Series(names)
        repeats, numbers = given.duplicated(keep=False), given.groupby(given).cumcount() + 1
        again = given[repeats].unique()
        names = given.mask(repeats, given + numbers.map(" ({})".format)).tolist()
        table = table.noting(
            f"{table.name}: the name {listing(again)} repeats, so its rows are numbered, and stay "
            "apart. If they are one part, add them up with --merge."
        )
    samples = [str(name) for name, column in frame.items() if amounts(column) is not None]
    if not samples:
        raise DataError(f"{table.name} has no column of numbers to transpose.")
    check_size(table.name, len(samples), len(frame), max_parts)
    roles, others = Roles(), frame.drop(columns=samples)
    if found := lineages.from_columns(others, names, any_text=False):
        roles = Roles(ranks=found.ranks, lineages=found.taxa)
        table = table.noting(f"{table.name}: {listing(others)} describes the parts, with lineages.")
    elif len(others.columns):
        table = table.noting(f"{table.name}: left out {listing(others)}, which holds no numbers.")
    turned = frame[samples].T.set_axis(names, axis=1)
    if turned.dtypes.iloc[0].kind == "O":  # A word in one sample must not change the other parts.
        parts = turned.infer_objects().items()
        turned = pd.DataFrame({n: whole_if_all_are(c.to_numpy()) for n, c in parts}, turned.index)
    places = Places.in_file(table.name, "column", turned.index)
    return attrs.evolve(table, frame=turned, places=places, roles=roles)


def _without_row_numbers(table: Table) -> Table:
    """Row numbers do not name the parts if a column of names stands beside them."""
    frame = table.frame
    if not (has_row_names(frame) and next(identifiers(table)).is_row_numbers):
        return table
    first = frame.iloc[:, 0]
    are_names = first.is_unique and first.notna().all() and amounts(first) is None
    if not are_names or lineages.from_columns(frame.iloc[:, :1], first.tolist(), any_text=False):
        return table
    return attrs.evolve(table, frame=frame.reset_index(drop=True))


def _has_part_names(table: Table) -> bool:
    """Numbers in the first column may be a sample's, unless its heading says otherwise."""
    if has_row_names(table.frame) or amounts(table.frame.iloc[:, 0]) is None:
        return True
    return bool(re.search(r"(?i)#|otu|asv|cluster|(\b|_|tax)id\b", table.frame.columns[0]))


def _part_names(table: Table) -> tuple[list[str], pd.DataFrame]:
    """The parts' names, and the other columns."""
    frame = table.frame
    if has_row_names(frame):
        names = frame.index.to_series()
    elif not table.roles.unnamed or amounts(frame.iloc[:, 0]) is None:
        names, frame = frame.iloc[:, 0], frame.iloc[:, 1:]
    else:
        names = pd.Series([f"X{i + 1}" for i in range(len(frame))])
    if names.isna().any():
        place = table.places.where(int(names.isna().argmax()))
        raise DataError(f"{place} has no name, which --transpose needs.")
    return [as_label(name) for name in names.tolist()], frame

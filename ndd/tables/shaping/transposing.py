"""Tables with a row for each part and a column for each sample."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ndd.errors import DataError, listing
from ndd.tables import lineages
from ndd.tables.amounts import amounts
from ndd.tables.cells import as_label, whole_if_all_are
from ndd.tables.names import as_keyword, as_option, matching_names, question
from ndd.tables.roles import Roles
from ndd.tables.shaping.summaries import without_summaries
from ndd.tables.table import FileOptions, Places, Table, check_size, has_row_names

_ANNOTATION = re.compile(
    r"(?i)(?P<stem>.*[ _.])?(?P<word>id|taxid|code|length|confidence|score|m/z|mz|rt"
    r"|retention[ _.]time|mass|weight|start|end|peptides|coverage)( ?[(\[].*[)\]])?"
)


def transposed(table: Table, groups: Mapping[str, str], options: FileOptions) -> Table:
    """Each column of numbers becomes a row. `groups` holds each one's heading, if it has one."""
    table = without_summaries(table, options)
    names, frame, are_named = _part_names(table)
    if again := [name for name, times in Counter(names).items() if times > 1]:
        given = pd.Series(names)
        numbers = given.groupby(given).cumcount() + 1
        names = given.mask(given.isin(again), given + numbers.map(" ({})".format)).tolist()
        table = table.noting(
            f"{table.name}: the name {listing(again)} repeats, so its rows are numbered, and stay "
            "apart. If they are one part, add them up with merge=."
        )
    samples = [str(name) for name, column in frame.items() if amounts(column) is not None]
    if not samples:
        raise DataError(f"{table.name} has no column of numbers to transpose.")
    check_size(table.name, len(samples), len(frame), options.max_parts)
    _refuse_annotations(table.name, samples, options.excluded)
    units = [table.roles.time_units[name] for name in samples if name in table.roles.time_units]
    roles = Roles(oriented=True, time_units=dict.fromkeys(names, units[0]) if units else {})
    if not are_named:
        roles = attrs.evolve(roles, doubts={names[0]: "may be an amount, and no name"})
    others = frame.drop(columns=samples)
    if found := lineages.from_columns(others, names, any_text=False):
        roles = attrs.evolve(roles, ranks=found.ranks, lineages=found.taxa)
        table = table.noting(f"{table.name}: {listing(others)} describes the parts, with lineages.")
    elif len(others.columns):
        table = table.noting(f"{table.name}: left out {listing(others)}, which holds no numbers.")
    frame = frame_of(frame[samples].to_numpy().T, pd.Index(samples), names)
    if groups:
        title = "sample group" if "group" in frame else "group"
        labels = pd.Series([groups.get(name, np.nan) for name in samples], frame.index, name=title)
        frame, roles = pd.concat([labels, frame], axis=1), roles.describing(title)
        headings = listing(labels.dropna().unique())
        table = table.noting(f"{table.name}: the column {title} holds its headings {headings}.")
    places = Places.in_file(table.name, "column", frame.index)
    table = attrs.evolve(table, frame=frame, places=places, roles=roles)
    return without_summaries(table, options._replace(transpose=False))


def frame_of(cells: NDArray[Any], index: "pd.Index[Any]", parts: Sequence[str]) -> pd.DataFrame:
    """A word among the cells must not change the type of the other parts."""
    frame = pd.DataFrame(cells, index, list(parts))
    if cells.dtype.kind != "O":
        return frame
    columns = frame.infer_objects().items()
    return pd.DataFrame({name: whole_if_all_are(c.to_numpy()) for name, c in columns}, index)


def _part_names(table: Table) -> tuple[list[str], pd.DataFrame, bool]:
    """The parts' names, the other columns, and whether it is sure that these are names."""
    frame, first = table.frame, table.frame.iloc[:, 0]
    is_text, are_named = amounts(first) is None, True
    are_numbered = frame.index.dtype.kind == "i" and is_text and first.is_unique
    if has_row_names(frame) and not (
        are_numbered and not first.astype(str).str.contains(";").any()
    ):
        names = frame.index.to_series()
    elif is_text or not table.roles.unnamed:
        names, frame = first, frame.iloc[:, 1:]
        are_named = is_text or bool(re.search(r"(?i)#|otu|asv|cluster|id\b", str(first.name)))
    else:
        names = pd.Series([f"X{i + 1}" for i in range(len(frame))])
    if names.isna().any():
        place = table.places.where(int(names.isna().argmax()))
        raise DataError(f"{place} has no name, which transpose=True needs.")
    return [as_label(name) for name in names.tolist()], frame, are_named


def _refuse_annotations(name: str, samples: list[str], excluded: Sequence[str]) -> None:
    """A column such as `gene_length` may describe the parts, unless it is one of a series."""
    named = {title: found for title in samples if (found := _ANNOTATION.fullmatch(title))}
    stems = {re.sub(r"[^ _.]*$", "", title) for title in samples if title not in named}
    times = Counter(found["word"].lower() for found in named.values())
    doubtful = [
        title
        for title, found in named.items()
        if found["stem"] not in stems
        and (times[word := found["word"].lower()] == 1 or word not in ("start", "end", "rt"))
        and not any(matching_names(pattern, [title]) for pattern in excluded)
    ]
    if doubtful and len(doubtful) < len(samples):
        option = as_option(doubtful)
        raise question(
            f"{name}: {listing(doubtful)} may be a sample, or may describe the parts. Leave it out "
            f"with {as_keyword('exclude', option)}, or rename it if it is a sample.",
            **({"exclude": option} if re.fullmatch(r"(?i).*tax\w*id", option) else {}),
        )

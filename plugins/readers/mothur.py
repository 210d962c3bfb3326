"""mothur's shared and relabund files.

The header is `label`, `Group`, a count such as `numOtus` or `numPhylos`, and the OTUs. `Group`
names the sample. One file may hold the same samples under several labels, each with its own OTUs.
"""

import re

import attrs
import pandas as pd

from ndd.errors import DataError, listing
from ndd.tables.cells import as_label, whole_if_all_are
from ndd.tables.file_options import FileOptions
from ndd.tables.table import Table
from ndd.tables.text.columns import read_export
from ndd.tables.text.grid import Grid, Row

_HEADINGS = re.compile(r"(?i)label,group,num\w+s")


def matches(grid: Grid, head: list[Row]) -> bool:
    return bool(_HEADINGS.fullmatch(",".join(map(str, head[-1].cells[:3]))))


def read(grid: Grid, head: list[Row], options: FileOptions) -> Table:
    table = read_export(grid, head[-1], options)
    label, group, size, *otus = table.frame.columns.tolist()
    labels = table.frame[label].map(as_label)
    if (labels == label).any():
        raise DataError(
            f"{table.name} holds several tables of OTUs, each under its own header. Save the one "
            "that you want in a file of its own."
        )
    if labels.nunique() > 1:
        selected = options.selected_rows(table)
        if labels[selected].nunique() != 1:
            raise DataError(
                f"{table.name} holds its samples under the labels {listing(labels.unique())}, "
                f"which define different OTUs. Choose one, as in --where {label}={labels.iloc[0]}."
            )
        table = table.take(selected, f"{table.name}: read the label {labels[selected].iloc[0]}.")
        otus = [otu for otu in otus if table.frame[otu].notna().any()]
        described = table.frame[[label, group, size]]
        counts = {otu: whole_if_all_are(table.frame[otu].to_numpy()) for otu in otus}
        table = attrs.evolve(table, frame=pd.concat([described, pd.DataFrame(counts)], axis=1))
    table = table.with_roles(parts=otus, counted=True, descriptors=[label, group, size])
    return table.noting(f"{table.name}: read as mothur's table of {len(otus):,} OTUs.")

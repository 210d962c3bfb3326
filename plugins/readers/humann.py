"""HUMAnN's tables of gene families, reactions and pathways.

Each function has a row for the whole community, and then rows such as `PWY-1|g__A.s__A_b` for the
species that hold it. Those need not add up to the first, so the community's rows are the parts.
HUMAnN 4 puts its version and unit in the first heading. A sample's name may end in `_Abundance`,
and in the unit that humann/tools/renorm_table.py adds.
"""

import re

import pandas as pd

from ndd import DataError
from ndd.plugin import Contents, File

_HEADING = re.compile(r"# ?(Pathway|Gene Family|Reaction)( HUMAnN.*)?")
_SUFFIX = re.compile(r"(_Abundance)?(-(RPKs|CPM|RELAB))*$")


class Humann:
    """HUMAnN's tables of abundance."""

    name = "humann"

    def recognises(self, file: File) -> bool:
        return _header(file.rows) is not None

    def read(self, file: File) -> Contents:
        rows = file.table(_header(file.rows) or 0)
        samples = rows.columns[1:].tolist()
        if any(_SUFFIX.sub("", sample).endswith("_Coverage") for sample in samples):
            raise DataError(
                f"{file.name} holds HUMAnN's coverages, which say how sure each pathway is, and "
                "are no amounts. Give its table of abundances."
            )
        notes = [f"{file.name}: read as HUMAnN's table, with a column for each sample."]
        totals = rows[~rows.iloc[:, 0].astype(str).str.contains("|", regex=False)]
        if 0 < len(totals) < len(rows):
            notes.append(f"{file.name}: left out the rows for single species.")
        own = totals if len(totals) else rows
        stems = [_SUFFIX.sub("", sample) for sample in samples]
        labels = pd.DataFrame({"source": stems} if stems != samples else {}, samples)
        parts = [*map(str, own.iloc[:, 0])]
        return Contents(labels, parts, own[samples].to_numpy().T, rows=rows, notes=notes)


def _header(rows: list[list[str]]) -> int | None:
    for position, row in enumerate(rows):
        if _HEADING.fullmatch(row[0]) and any(row[1:]):
            return position
        if not row[0].startswith("#"):
            break
    return None

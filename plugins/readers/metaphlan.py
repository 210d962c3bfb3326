"""MetaPhlAn's profiles, for one sample or merged, and Kraken 2's reports in the same style.

Each row is a clade, named by its lineage as in `k__Bacteria|p__Firmicutes`, and every rank is
listed. A profile's header is the last of its comments; MetaPhlAn 2 and Kraken 2 write none. A
merged table has a column for each sample. See metaphlan/utils/merge_metaphlan_tables.py, and
`ReportMpaStyle` in Kraken 2's src/reports.cc.
"""

import re
from itertools import pairwise

import pandas as pd

from ndd.plugin import Contents, File

from .kraken import rank_of

_ABUNDANCE = "relative_abundance"
_KINGDOM = re.compile(r"[dk]__[^|;]+")


class Metaphlan:
    """MetaPhlAn's profiles and merged tables."""

    name = "metaphlan"

    def recognises(self, file: File) -> bool:
        return _header(file.rows) is not None

    def read(self, file: File) -> Contents:
        rows = file.table(header := _header(file.rows) or 0)
        parts = [*map(str, rows.iloc[:, 0])]
        if _ABUNDANCE in rows:
            titles, samples = [_ABUNDANCE], [file.sample]
            note = "Read each profile in MetaPhlAn's style as one sample."
        else:
            titles = samples = [*rows.columns[1:].drop(["NCBI_tax_id", "clade_taxid"], "ignore")]
            note = f"{file.name}: read as MetaPhlAn's merged table."
        letters = {found[1] for part in parts if (found := re.search(r"([a-z])__[^|]*$", part))}
        deepest = next((letter for letter in "sgfocpkd" if letter in letters), None)
        return Contents(
            pd.DataFrame(index=samples),
            parts,
            rows[titles].to_numpy().T,
            counted=not isinstance(header, int),
            rank=deepest and rank_of(deepest.upper()),
            rows=rows,
            notes=[note],
        )


def _header(rows: list[list[str]]) -> int | list[str] | None:
    """MetaPhlAn 2 heads a merged table with a plain `ID`, so there the first taxa are the proof."""
    names = [row[0] for row in rows]
    is_merged = rows and names[0] in ("ID", "#SampleID", "#Classification") and len(rows[0]) > 2
    nested = (_KINGDOM.fullmatch(a) and b.startswith(f"{a}|") for a, b in pairwise(names[1:5]))
    if is_merged and any(nested):
        return 0
    for position, name in enumerate(names):
        if name in ("clade_name", "#clade_name"):
            return position
        if not name.startswith("#"):
            is_bare = len([*filter(None, rows[position])]) == 2 and _KINGDOM.fullmatch(name)
            return ["clade_name", _ABUNDANCE] if is_bare else None
    return None

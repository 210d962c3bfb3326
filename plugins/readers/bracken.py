"""Bracken's estimates of abundance.

A file for one sample has the estimated reads in `new_est_reads`. The table that Bracken's
analysis_scripts/combine_bracken_outputs.py makes has `NAME_num` and `NAME_frac` for each sample,
where the name is by default that of the sample's file.
"""

from pathlib import PurePath

import pandas as pd

from ndd import DataError
from ndd.plugin import Contents, File, listing

from .kraken import rank_of

_READS = "new_est_reads"


class Bracken:
    """Bracken's table for one sample, or its combined table."""

    name = "bracken"

    def recognises(self, file: File) -> bool:
        titles = file.rows[0] if file.rows else []
        has_reads = _READS in titles or any(title.endswith("_num") for title in titles)
        return titles[:3] == ["name", "taxonomy_id", "taxonomy_lvl"] and has_reads

    def read(self, file: File) -> Contents:
        rows = file.table(header=0)
        if len(levels := rows["taxonomy_lvl"].unique()) > 1 and not file.is_long:
            raise DataError(
                f"{file.name} holds the levels {listing(levels)}, so reads count twice."
            )
        if _READS in rows:
            titles, labels = [_READS], pd.DataFrame(index=[file.sample])
            note = f"Read each Bracken file as one sample, with the counts in {_READS}."
        else:
            titles = [title for title in rows.columns if title.endswith("_num")]
            samples = [title.removesuffix("_num") for title in titles]
            stems = [PurePath(sample).stem for sample in samples]
            labels = pd.DataFrame({"source": stems} if stems != samples else {}, samples)
            note = f"{file.name}: read as Bracken's combined table, by its _num columns."
        return Contents(
            labels,
            [*map(str, rows["name"])],
            rows[titles].to_numpy().T,
            counted=True,
            level=rank_of(str(levels[0])),
            rows=rows,
            notes=[note],
        )

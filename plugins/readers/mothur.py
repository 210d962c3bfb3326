"""mothur's shared and relabund files. See `SharedRAbundVectors::printHeaders` in its source.

The header is `label`, `Group`, a count such as `numOtus` or `numPhylos`, and the OTUs. `Group`
names the sample. One file may hold the same samples under several labels, each with its own OTUs.
"""

import re

from ndd import DataError
from ndd.plugin import Contents, File, listing


class Mothur:
    """mothur's shared and relabund files."""

    name = "mothur"

    def recognises(self, file: File) -> bool:
        titles = ",".join(file.rows[0][:3]) if file.rows else ""
        return bool(re.fullmatch(r"(?i)label,group,num\w+s", titles))

    def read(self, file: File) -> Contents:
        rows = file.table(header=0)
        label, labels = rows.columns[0], rows.iloc[:, 0].astype(str)
        if (labels == label).any():
            raise DataError(
                f"{file.name} holds several tables of OTUs, each under its own header. Save the "
                "one that you want in a file of its own."
            )
        otus = rows.iloc[:, 3:]
        if labels.nunique() > 1:
            if labels[selected := file.selects(rows)].nunique() != 1:
                raise DataError(
                    f"{file.name} holds its samples under the labels {listing(labels.unique())}, "
                    f'which define different OTUs. Choose one: where="{label}={labels.iloc[0]}".'
                )
            rows, otus = rows[selected], otus[selected].dropna(axis=1, how="all")
        note = f"{file.name}: read as mothur's table of {otus.shape[1]:,} OTUs."
        return Contents(rows.iloc[:, :3], [*otus.columns], otus.to_numpy(), True, notes=[note])

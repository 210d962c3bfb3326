"""Emu's abundances, for one sample or combined. See `freq_to_lineage_df` and `combine_outputs`.

A sample's file has `tax_id`, `abundance`, the ranks, and perhaps `estimated counts`. A combined
table has the ranks from the lowest, and then the samples, with a blank where a taxon was not found.
In both, the last rows hold the reads that were not mapped or classified, and have no taxon.
"""

import pandas as pd

from ndd.plugin import Contents, File

_RANKS = ["superkingdom", "phylum", "class", "order", "family", "genus", "species"]
_COUNTS = "estimated counts"


class Emu:
    """Emu's table for one sample, or its combined table."""

    name = "emu"

    def recognises(self, file: File) -> bool:
        titles = file.rows[0] if file.rows else []
        ranks = [title for title in titles if title in _RANKS]
        if titles[:2] == ["tax_id", "abundance"]:
            return bool(ranks)
        is_combined = len(ranks) > 1 and ranks == _RANKS[: len(ranks)][::-1]
        return is_combined and titles[0] == ranks[0] and titles[-1] != ranks[-1]

    def read(self, file: File) -> Contents:
        rows, notes = file.table(header=0), [f"{file.name}: read as Emu's table."]
        ranks = [rank for rank in _RANKS if rank in rows]
        if (unmapped := (rows[ranks].isna() | (rows[ranks] == "unassigned")).all(axis=1)).any():
            rows = rows[~unmapped]
            notes = ["Left out Emu's rows of unmapped reads, which have no taxon."]
        if "tax_id" in rows:
            titles = [_COUNTS if _COUNTS in rows else "abundance"]
            samples = [file.sample.removesuffix("_rel-abundance")]
        else:
            titles = samples = rows.columns[rows.columns.get_loc(ranks[0]) :][1:].tolist()
        taxonomy = rows[ranks].astype(object).fillna("").rename(columns={"superkingdom": "domain"})
        amounts = rows[titles].fillna(0).groupby(taxonomy.agg("/".join, axis=1), sort=False).sum()
        parts = amounts.index.tolist()
        return Contents(
            pd.DataFrame(index=samples),
            parts,
            amounts.to_numpy().T,
            taxonomy=taxonomy.drop_duplicates().set_axis(parts),
            rank=taxonomy.columns[-1],
            rows=rows,
            notes=notes,
        )

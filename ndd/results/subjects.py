"""The intraclass correlations of a comparison or a regression, as they are shown."""

from collections.abc import Iterator

import pandas as pd

from ndd.plumbing.display import Block


def subject_blocks(table: pd.DataFrame | None, most: int | None) -> Iterator[Block]:
    if table is None or table["correlation"].isna().all():
        return
    yield (
        "The intraclass correlation ρ of two rows of one subject, at each node, with its "
        "confidence interval. A subject with m rows is worth m / (1 + (m − 1) ρ) "
        "independent rows:"
    )
    yield table.reset_index().iloc[:most]
    if most and len(table) > most:
        yield f"The other {len(table) - most:,} nodes are in to_dict()."

"""`ndd table`: what was read."""

import pandas as pd

from ndd import DataError, find_parts
from ndd.cli.job import Job
from ndd.toolkit import (
    LOG,
    Block,
    Table,
    as_text,
    counted,
    has_row_names,
    listing,
    records,
)

_SHOWN_ROWS, _SHOWN_PARTS = 20, 8


def show_table(job: Job) -> None:
    """The table is shown even if its parts are unclear, since that is when it is most wanted."""
    table, parts = job.table, list[str]()
    try:
        parts = find_parts(table, job["parts"])
    except DataError as error:
        if job["parts"] is not None:
            raise
        LOG.info(str(error))
    frame = _as_shown(table)
    job.finish(
        lambda: as_text(blocks(frame, parts)),
        lambda: {"n": len(frame), "parts": parts, "table": records(frame)},
        lambda: frame,
    )


def _as_shown(table: Table) -> pd.DataFrame:
    """The frame with its row names as a column, and with a single-precision 0.1 as 0.1."""
    frame = table.frame
    if single := [name for name, dtype in frame.dtypes.items() if dtype == "float32"]:
        frame = frame.astype(dict.fromkeys(single, str)).astype(dict.fromkeys(single, float))
    if not has_row_names(frame):
        return frame
    titles = (frame.index.name, "sample", "row name", "sample (row name)")
    title = next(str(title) for title in titles if title and title not in frame.columns)
    names = pd.DataFrame({title: frame.index})
    return pd.concat([names, frame.reset_index(drop=True)], axis=1)


def blocks(frame: pd.DataFrame, parts: list[str]) -> list[Block]:
    others = frame.columns.drop(parts).tolist()
    lines = [f"{counted(len(frame), 'row')}."]
    lines += [f"{counted(len(parts), 'part')}: {listing(parts, 30)}."] if parts else []
    lines += (
        [f"{'Other columns' if parts else 'Columns'}: {listing(others, 30)}."] if others else []
    )
    hidden = parts[_SHOWN_PARTS:] + others[_SHOWN_PARTS + 4 :]
    shown = frame.head(_SHOWN_ROWS).drop(columns=hidden)
    blocks: list[Block] = [" ".join(lines), shown]
    if shown.shape != frame.shape:
        blocks.append(
            f"Shown: {counted(len(shown), 'row')} and {counted(shown.shape[1], 'column')}. "
            "--output FILE.csv writes them all."
        )
    return blocks

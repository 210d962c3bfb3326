"""Tables as text that a spreadsheet shows, and does not run."""

from typing import Any

import pandas as pd


def to_csv(table: pd.DataFrame, separator: str = ",") -> str:
    """CSV without the index. Text that could be taken for a formula gets a leading quote."""
    safe = pd.concat(
        [c if c.dtype.kind in "biuf" else c.astype(object).map(_guarded) for _, c in table.items()],
        axis=1,
    )
    header = [_guarded(str(name)) for name in table.columns]
    return safe.to_csv(sep=separator, index=False, header=header, lineterminator="\n")


def _guarded(cell: Any) -> Any:
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell

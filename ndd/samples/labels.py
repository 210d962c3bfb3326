"""The labels of groups and subjects, as people type them."""

import numpy as np
import pandas as pd

from ndd.errors import DataError, in_prose
from ndd.tables.names import folded


def tidy_labels(covariates: pd.DataFrame, case: str) -> pd.DataFrame:
    """A copy in which labels have no outer space, and a blank one is missing.

    Labels that differ only in case or spaces may be one, or differ as the genotypes Aa and aa do.
    `case` says which. If they are one, it takes its commonest spelling.
    """
    tidied = covariates.copy()
    for name, column in covariates.items():
        cells = column.value_counts().loc[lambda n: n > 0].index if column.dtype.kind == "O" else ()
        labels = {cell: cell.strip() for cell in cells if isinstance(cell, str)}
        spellings: dict[str, str] = {}
        for cell, label in labels.items() if case != "keep" else ():
            labels[cell] = usual = spellings.setdefault(folded(label), label)
            if usual != label and case == "refuse":
                raise DataError(
                    f"{name} has the labels {in_prose([usual, label])}, which differ only in "
                    "letter case or spaces. If they are the same, use case='ignore'. If they are "
                    "not, use case='keep'."
                )
        changed = {
            cell: label or np.nan for cell, label in labels.items() if label != cell or not cell
        }
        if changed:
            tidied[name] = [changed.get(cell, cell) for cell in column]
    return tidied

"""Rows sorted into groups."""

from collections.abc import Hashable

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, listing
from ndd.samples.sample import Sample


@attrs.frozen(eq=False)
class Groups:
    """In sorted order of their labels, or in a categorical column's own order."""

    labels: tuple[Hashable, ...]
    members: tuple[Sample, ...]

    @classmethod
    def of(cls, composition: Sample, column: str | None) -> "Groups":
        if column is None:
            composition.require_variation()
            return cls(("all",), (composition,))
        codes, levels = pd.factorize(as_labels(composition.covariates[column]), sort=True)
        labels = tuple(levels.tolist())
        if len(labels) < 2:
            raise DataError(f"Every row has the same {column}, {labels[0]}, so there is one group.")
        if lone := [labels[i] for i in np.flatnonzero(np.bincount(codes) < 2)]:
            raise DataError(
                f"Each group needs two or more rows, and {column} has only one of {listing(lone)}."
            )
        return cls(labels, tuple(composition.take(codes == i) for i in range(len(labels))))

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(member.n for member in self.members)

    def where(self, i: int) -> str:
        """Words that place an error within a group."""
        return f" in the group {self.labels[i]}" if len(self.labels) > 1 else ""


def as_labels(column: pd.Series) -> pd.Series:
    """A column of labels of one type: where numbers and text are mixed, all become text."""
    return column.map(str) if column.dtype == object else column

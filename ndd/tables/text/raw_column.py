"""A column as its file holds it, before its cells are given a type."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray

from ndd.numerics.arrays import Floats
from ndd.tables.cells import (
    MISSING,
    Reading,
    as_label,
    is_missing,
    is_undetected,
    read_cell,
    tidy,
)

Cells: TypeAlias = NDArray[Any] | ExtensionArray

_SAMPLE = 1000
_ENOUGH_WORDS = 100
UNTIDY = r"^[ ']| $|[^ -~]"


def is_arrow_text(dtype: object) -> bool:
    """Such text is searched ten times as fast where it lies as once it is Python's."""
    return isinstance(dtype, pd.StringDtype) and dtype.storage == "pyarrow"


def is_plainly_text(cells: "Cells | pd.Series[Any]") -> bool:
    """Whether a random sample of a long column shows that it is not mostly numbers.

    If half were numbers, the chance of drawing 100 words and no number would be under 1e-30.
    """
    if len(cells) <= _SAMPLE:
        return False
    sample = cells.take(np.random.default_rng(0).integers(len(cells), size=_SAMPLE))
    n_words = 0
    for text in map(tidy, map(str, sample.tolist())):
        if read_cell(text).is_number:
            return False
        n_words += not (is_missing(text) or is_undetected(text))
        if n_words == _ENOUGH_WORDS:
            return True
    return False


class RawColumn:
    """A column before typing. `given` holds numbers, or texts and numbers, and NaN is a blank.

    Where a parser has turned plain text into numbers, `examples` says how some were written.
    `is_tidy` vouches that words are trimmed, and that missing ones are blank.
    """

    def __init__(self, given: Cells, examples: Sequence[str] = (), is_tidy: bool = False) -> None:
        self.given, self.examples, self.is_tidy = given, examples, is_tidy

    @cached_property
    def cells(self) -> NDArray[Any]:
        return np.asarray(self.given)

    @property
    def has_text(self) -> bool:
        return self.given.dtype.kind == "O"

    def without(self, missing: Collection[str]) -> "RawColumn":
        """The column with a user's own marks of a missing value made blank."""
        numbers = [reading.point for mark in missing if (reading := read_cell(mark)).is_number]
        if self.has_text:
            rows, codes, texts = self.texts
            marked = [text in missing or read_cell(text).point in numbers for text in texts]
            blank = np.isin(self.numbers, numbers)
            blank[rows] = np.array(marked, dtype=bool)[codes]
        else:
            blank = np.isin(self.cells, numbers)
        if not blank.any():
            return self
        return RawColumn(np.where(blank, np.nan, self.cells), self.examples)

    @cached_property
    def texts(self) -> tuple[NDArray[np.intp], NDArray[np.intp], list[str]]:
        """The rows that hold text, each one's place among the distinct texts, and those, tidied."""
        rows = np.flatnonzero([isinstance(cell, str) for cell in self.cells.tolist()])
        codes, distinct = pd.factorize(self.cells[rows])
        return rows, codes, [tidy(text) for text in distinct.tolist()]

    @cached_property
    def numbers(self) -> Floats:
        """The cells that are numbers already; NaN in place of text."""
        cells = self.cells.copy()
        cells[self.texts[0]] = cells[pd.isna(cells)] = np.nan
        return cells.astype(float)

    @cached_property
    def distinct_numbers(self) -> Floats:
        return np.asarray(pd.unique(self.numbers[~np.isnan(self.numbers)]))

    @cached_property
    def readings(self) -> dict[str, Reading]:
        """Each distinct text read as a number, including the examples."""
        texts = self.texts[2] if self.has_text else []
        return {text: read_cell(text) for text in (*texts, *self.examples)}

    @cached_property
    def is_numeric(self) -> bool:
        """Whether no more cells are words than are numbers."""
        if not self.has_text:
            return True
        if is_plainly_text(self.given):
            return False
        _, codes, texts = self.texts
        votes = [
            1 if self.readings[text].is_number else -(not (is_missing(text) or is_undetected(text)))
            for text in texts
        ]
        return bool(np.array(votes, dtype=int)[codes].sum() + (~np.isnan(self.numbers)).sum() >= 0)

    @cached_property
    def spellings(self) -> set[str]:
        """The ways in which its numbers are written. It is empty if they cannot be codes."""
        written = {text for text, reading in self.readings.items() if reading.is_number}
        if not any(text[0] == "0" or text[-1] == "0" or len(text) > 15 for text in written):
            return set()
        return written | {as_label(number) for number in self.distinct_numbers.tolist()}

    def ready_for_units(self) -> "RawColumn":
        """If some cells are durations, turn bare numbers into text, so that they can be marked."""
        if not (self.has_text and self.is_numeric and any(r.form for r in self.readings.values())):
            return self
        return RawColumn(self.as_labels())

    def as_labels(self) -> Cells:
        """Each cell as tidy text, or NaN."""
        if is_arrow_text(self.given.dtype):
            column = pd.Series(self.given, copy=False)
            if self.is_tidy or not (column.str.contains(UNTIDY) | column.isin(MISSING)).any():
                return self.given
        labels = self.cells.copy()
        filled = ~pd.isna(labels)
        items = labels[filled].tolist()
        try:
            joined = "".join(items)
        except TypeError:  # numbers among the words
            items, joined = [as_label(item) for item in items], " "
        if not joined.isascii() or any(sign in joined for sign in " '\t\n\v\f\x1c\x1d\x1e\x1f"):
            labels[filled] = items = [tidy(item) for item in items]
        if not MISSING.isdisjoint(items):
            labels[np.flatnonzero(filled)[[item in MISSING for item in items]]] = np.nan
        return labels

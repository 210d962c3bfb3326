"""R's objects, as rdata parses them.

Its own conversion stops at the first object that it does not know, merges columns of one name, and
forgets units, so only what is wanted is converted, and here.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .readstat import labelled

_ATOMIC = ("LGL", "INT", "REAL", "STR")
_STAND_INS = {24: 9, 250: 241}
"""rdata knows no raw vector and no base namespace. A string and the base environment are laid out
as those are: see "Serialization Formats" in R Internals."""
_UNITS = {"secs": "seconds", "mins": "minutes", "hours": "hours", "days": "days", "weeks": "weeks"}


class RObject:
    """One object of a parsed file, with its attributes."""

    def __init__(self, parsed: Any, encoding: str) -> None:
        self.parsed, self.encoding = parsed.referenced_object or parsed, encoding
        self.type: str = self.parsed.info.type.name

    def pairs(self) -> Iterator[tuple[str, "RObject"]]:
        """The named items of a pairlist, which is how R stores attributes and a workspace."""
        node = self
        while node.type == "LIST":
            name = RObject(RObject(node.parsed.tag, self.encoding).parsed.value, self.encoding)
            item, node = (RObject(half, self.encoding) for half in node.parsed.value)
            yield name.text() or "", item

    def items(self) -> list["RObject"]:
        return [RObject(item, self.encoding) for item in self.parsed.value]

    def attribute(self, name: str) -> "RObject | None":
        stored = self.parsed.attributes
        pairs = RObject(stored, self.encoding).pairs() if stored else ()
        return next((item for key, item in pairs if key == name), None)

    def slot(self, *path: str) -> "RObject | None":
        """What lies along some names, each of a slot or of an item in a list. NULL is None."""
        if not path:
            return None if self.type in ("SYM", "NILVALUE") else self
        found = self.attribute(path[0]) or self.named().get(path[0])
        return found and found.slot(*path[1:])

    def named(self) -> dict[str, "RObject"]:
        return (
            dict(zip(self.texts("names"), self.items(), strict=False)) if self.type == "VEC" else {}
        )

    def texts(self, attribute: str) -> list[str]:
        found = self.attribute(attribute)
        return [] if found is None else [str(text) for text in found.values()]

    def text(self) -> str | None:
        from rdata.conversion import convert_char

        text = convert_char(self.parsed, default_encoding=self.encoding)
        return text.decode("latin-1") if isinstance(text, bytes) else text

    def values(self) -> NDArray[Any]:
        """The cells of a vector, with NaN or None for NA."""
        if self.type == "STR":
            return np.array([item.text() for item in self.items()], dtype=object)
        if self.type not in _ATOMIC:
            return np.array([], dtype=object)
        cells = self.parsed.value
        if np.ma.is_masked(cells):
            return np.asarray(cells.astype(object if self.type == "LGL" else float).filled(np.nan))
        # R's NA is a signalling NaN, at which NumPy would warn.
        return (
            np.where(np.isnan(cells), np.nan, cells) if self.type == "REAL" else np.asarray(cells)
        )

    @property
    def is_data_frame(self) -> bool:
        return self.type == "VEC" and "data.frame" in self.texts("class")

    @property
    def is_vector(self) -> bool:
        return self.type in _ATOMIC and self.texts("dim")[1:] in ([], ["1"])

    @property
    def is_matrix(self) -> bool:
        return self.type in _ATOMIC and len(self.texts("dim")) == 2


def as_matrix(item: RObject) -> pd.DataFrame:
    shape = [int(float(size)) for size in item.texts("dim")]
    dimnames = item.attribute("dimnames")
    rows, columns = [side.values().tolist() for side in dimnames.items()] if dimnames else ([], [])
    columns = columns or [f"X{j + 1}" for j in range(shape[1])]
    return pd.DataFrame(item.values().reshape(shape, order="F"), rows or None, columns)


def as_data_frame(item: RObject) -> tuple[pd.DataFrame, dict[str, str]]:
    """The frame, and the unit of each of its durations."""
    columns = list(zip(item.texts("names"), item.items(), strict=True))
    for title, column in columns:
        if not column.is_vector:
            raise ValueError(f"its column {title} is a list or a matrix, so remove that in R")
    frame = pd.DataFrame({j: as_column(column) for j, (_, column) in enumerate(columns)})
    frame.columns = pd.Index([title for title, _ in columns])
    stored = item.attribute("row.names")
    names = np.array([]) if stored is None else stored.values()
    # R's own row numbers are stored as the pair (NA, n), or now and then in full.
    if names.dtype.kind in "iO" and not np.array_equal(names, np.arange(1, len(frame) + 1)):
        frame.index = pd.Index(
            names.tolist(), dtype=names.dtype if names.dtype.kind == "i" else None
        )
    timed = [(title, c) for title, c in columns if "difftime" in c.texts("class")]
    return frame, {title: _UNITS[column.texts("units")[0]] for title, column in timed}


def as_column(item: RObject) -> Any:
    classes, values = item.texts("class"), item.values()
    if "Rle" in classes and (runs := item.slot("values")) and (lengths := item.slot("lengths")):
        return pd.Series(as_column(runs)).repeat(lengths.values().tolist()).array
    if "haven_labelled_spss" in classes:  # SPSS lets a user declare values to be missing.
        marks, span = (item.attribute(name) for name in ("na_values", "na_range"))
        column = pd.Series(values).mask(pd.Series(values).isin(marks.values() if marks else []))
        values = (column.mask(column.between(*span.values())) if span else column).to_numpy()
    if "factor" in classes:
        codes = np.nan_to_num(values.astype(float)).astype(int) - 1
        levels = stored.values() if (stored := item.attribute("levels")) else np.array([])
        labels = np.array([*levels, None])[codes]  # `addNA` makes a level of NA, which is missing
        return pd.Categorical(labels, pd.Index(levels.tolist()).dropna(), "ordered" in classes)
    if "haven_labelled" in classes and (codes_of := item.attribute("labels")):
        labels = dict(zip(codes_of.values(), codes_of.texts("names"), strict=True))
        return labelled(pd.Series(values), labels, ()).array
    if "Date" in classes:
        return pd.to_datetime(np.floor(values.astype(float)), unit="D").date
    if "POSIXct" in classes:
        times = pd.to_datetime(values.astype(float), unit="s", utc=True)
        return times.tz_convert([*item.texts("tzone"), ""][0] or "UTC")
    if "integer64" in classes:  # The package bit64 keeps its integers in the bits of doubles.
        integers = values.astype("<f8").view("<i8")
        return pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min)
    return pd.array(values, dtype="boolean") if item.type == "LGL" else values


def parsed(content: bytes) -> Any:
    from rdata.parser import DEFAULT_ALTREP_MAP, _xdr, parse_data

    class Parser(_xdr.ParserXDR):
        def parse_R_object(self, *arguments: Any, **keywords: Any) -> Any:
            stored, at = self.file.getbuffer(), self.file.tell() + 3
            if stored[at] in _STAND_INS and not keywords.get("info_int"):
                stored[at] = _STAND_INS[stored[at]]
            return super().parse_R_object(*arguments, **keywords)

    start = 5 if content.startswith(b"RD") else 0
    if content[start : start + 2] != b"X\n":
        return parse_data(content, extension=".rda" if start else ".rds").object
    rest = memoryview(content)[start + 2 :]
    parser = Parser(rest, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
    return parser.parse_all().object

"""What one cell holds."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple, TypeAlias

Cell: TypeAlias = str | float

_MISSING = re.compile(
    r"(?i)|na|n/a|nan|null|<na>|[-–—.?]|--|#(n/a|nv|null!|div/0!|value!|ref!|num!|name\?)"
)
_UNDETECTED = re.compile(r"(?i)b\.?d\.?(l\.?)?|n\.d\.?|nd|<\s*(lod|loq|dl|mdl)|lod|tr\.?|trace")
_PLAIN = re.compile(r"[-+]?[0-9]+(\.[0-9]{1,2}|\.[0-9]{4,})?")
_DURATION = re.compile(r"([0-9]{1,9})(:[0-5][0-9])?(:[0-5][0-9](?:[.,][0-9]+)?)")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(([1-9][0-9]{{0,2}}([{groups} '’][0-9]{{3}})+|[0-9]+)([{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)([eE][-+]?[0-9]+)?"
    )
    for mark, groups in (".,", ",.")
}


class Reading(NamedTuple):
    """A cell as a number under each decimal mark; NaN where it is none."""

    point: float
    comma: float
    form: int = 0
    """0 for a number, or the number of fields in a duration."""

    @property
    def is_number(self) -> bool:
        return not (math.isnan(self.point) and math.isnan(self.comma))


_TEXT = Reading(math.nan, math.nan)


def tidy(text: str) -> str:
    """Text without outer space, with accents composed, and without a spreadsheet's guard quote."""
    text = text.strip()
    if text[:1] == "'" and text[1:2] in ("=", "+", "-", "@"):
        text = text[1:]
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def is_missing(cell: object) -> bool:
    return bool(_MISSING.fullmatch(cell)) if isinstance(cell, str) else cell != cell


def is_undetected(cell: object) -> bool:
    """Whether a cell says that the part was below a limit of detection."""
    if not isinstance(cell, str):
        return False
    return bool(_UNDETECTED.fullmatch(cell)) or stated_limit(cell).is_number


@lru_cache(4096)  # finding the layout reads the first rows several times
def read_cell(cell: Cell) -> Reading:
    if not isinstance(cell, str):
        return Reading(cell, cell)
    if plain := _PLAIN.fullmatch(cell):
        return Reading(float(cell), math.nan if plain[1] else float(cell))
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").removesuffix("%").strip()
    if duration := _DURATION.fullmatch(text):
        fields = [float(f.lstrip(":").replace(",", ".")) for f in duration.groups() if f]
        value = sum(field * 60**power for power, field in enumerate(reversed(fields)))
        return Reading(value, value, len(fields))
    point, comma = (
        float(re.sub(rf"[^-+0-9eE{mark}]", "", text).replace(",", "."))
        if pattern.fullmatch(text)
        else math.nan
        for mark, pattern in _NUMBER.items()
    )
    return Reading(point, comma)


def stated_limit(cell: str) -> Reading:
    return read_cell(cell.lstrip("<≤= ")) if cell[:1] in ("<", "≤") else _TEXT

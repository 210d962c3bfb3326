"""A study's table in LaTeX. It needs only the package booktabs."""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import pandas as pd

from ndd.toolkit import printable

LATEX_MARK = "% A simulation study by nested-dirichlet."
"""By this a command knows its earlier table."""

_ROUNDING = 1e-12
"""A smaller relative error is that of summing equal values."""

_GREEK = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi"
_MATH = dict(zip("αβγδεζηθικλμνξ", _GREEK.split(), strict=True)) | {
    "π": "pi",
    "ρ": "rho",
    "σ": "sigma",
    "τ": "tau",
    "υ": "upsilon",
    "φ": "varphi",
    "χ": "chi",
    "ψ": "psi",
    "ω": "omega",
    "Γ": "Gamma",
    "Δ": "Delta",
    "Θ": "Theta",
    "Λ": "Lambda",
    "Ξ": "Xi",
    "Π": "Pi",
    "Σ": "Sigma",
    "Φ": "Phi",
    "Ψ": "Psi",
    "Ω": "Omega",
    "×": "times",
    "±": "pm",
    "≤": "leq",
    "≥": "geq",
    "≠": "neq",
    "≈": "approx",
    "√": "surd",
    "∞": "infty",
    "→": "to",
}
_SYMBOLS = {
    **{character: rf"$\{name}$" for character, name in _MATH.items()},
    **{character: f"\\{character}" for character in "_%&#${}"},
    **{character: f"{{{character}}}" for character in "[]*-'"},  # no argument, and no ligature
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "−": "$-$",
    "′": "$'$",
    **{character: character for character in "ßæÆœŒøØłŁı°–—‘’“”…·÷§£€‰½"},
}
_SHIFTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def as_latex(table: pd.DataFrame, rows: Sequence[str], columns: Sequence[str]) -> str:
    """Each combination of `rows` and `columns` must name at most one estimate."""
    table, columns = table.assign(heading="estimate"), columns or ["heading"]
    sides = zip(_labels(table, rows, False), _labels(table, columns, True), strict=True)
    cells = dict(zip(sides, _cells(table), strict=True))
    stubs, heads = (_nested([key[side] for key in cells]) for side in (0, 1))
    lines = [
        LATEX_MARK,
        r"% It needs \usepackage{booktabs}. Monte Carlo standard errors are in brackets.",
        rf"\begin{{tabular}}{{{'l' * len(rows)}{'c' * len(heads)}}}",
        r"\toprule",
        *_header(rows, heads),
        r"\midrule",
    ]
    for previous, stub in zip([(), *stubs], stubs, strict=False):
        if previous and len(stub) > 1 and previous[0] != stub[0]:
            lines.append(r"\addlinespace")
        shown = ["" if stub[: i + 1] == previous[: i + 1] else own for i, own in enumerate(stub)]
        lines.append(_line([*map(escaped, shown), *(cells.get((stub, x), "") for x in heads)]))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def escaped(text: str) -> str:
    """Text that LaTeX sets as it was typed."""
    return "".join(map(_character, unicodedata.normalize("NFC", printable(" ".join(text.split())))))


def _character(character: str) -> str:
    """pdfLaTeX has no fonts for most scripts, and there a character is shown by its number."""
    if character in _SYMBOLS or character.isascii():
        return _SYMBOLS.get(character, character)
    if (plain := unicodedata.normalize("NFKC", character)) != character:
        shifted = _SHIFTS.get(unicodedata.decomposition(character).partition(" ")[0], "")
        return f"{shifted}{{{escaped(plain)}}}"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return rf"{{\ifdefined\Umathchar{{}}{character}\else[U+{ord(character):04X}]\fi}}"


def _labels(table: pd.DataFrame, names: Sequence[str], named: bool) -> list[tuple[str, ...]]:
    """In a heading, a value such as 0.95 or True says nothing unless it is `named`."""

    def label(name: str, value: Any) -> str:
        if pd.isna(value):
            return ""
        return str(value) if isinstance(value, str) or not named else f"{name} = {value}"

    return [tuple(label(name, row[name]) for name in names) for row in table.to_dict("records")]


def _nested(keys: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """The distinct keys, with those that begin alike together, in the order of first appearance."""
    places = [list(dict.fromkeys(level)) for level in zip(*keys, strict=True)]
    return sorted(set(keys), key=lambda key: [x.index(k) for x, k in zip(places, key, strict=True)])


def _header(rows: Sequence[str], heads: list[tuple[str, ...]]) -> Iterator[str]:
    for depth in range(1, len(heads[0])):
        spans, rules, start = [], "", len(rows) + 1
        for beginning, group in groupby(head[:depth] for head in heads):
            width = len(list(group))
            spans.append(rf"\multicolumn{{{width}}}{{c}}{{{escaped(beginning[-1])}}}")
            rules += rf"\cmidrule(lr){{{start}-{start + width - 1}}}"
            start += width
        yield _line([""] * len(rows) + spans)
        yield rules
    yield _line([escaped(name) for name in [*rows, *(head[-1] for head in heads)]])


def _cells(table: pd.DataFrame) -> Iterator[str]:
    """A measure's term has the decimals that show its typical error."""
    errors = table["mc_error"].where(table["mc_error"] > _ROUNDING * table["estimate"].abs())
    typical = errors.groupby([table["measure"], table["term"]]).transform("median").fillna(0.02)
    for row, error in zip(table.to_dict("records"), typical.tolist(), strict=True):
        decimals = max(0, -math.floor(math.log10(error / 2)))
        estimate, own = (_number(row[name], decimals) for name in ("estimate", "mc_error"))
        cell = f"{estimate} ({own})" if row["replicates"] else estimate
        yield f"{cell} [{row['failed']} failed]" if row["failed"] else cell


def _number(value: float, decimals: int) -> str:
    if math.isnan(value):
        return "--"
    return f"{value:z.{decimals}f}".replace("-", "$-$").replace("inf", r"$\infty$")


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"

"""The parts' taxonomic lineages, read from names, from text, or from a column for each rank."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ndd.errors import DataError, listing, suggestion
from ndd.numerics.arrays import Floats
from ndd.tables.cells import as_label, is_missing
from ndd.tables.roles import Roles

RANKS = ("domain", "kingdom", "phylum", "class", "order", "family", "genus", "species", "strain")

_LETTERS = dict(zip("dkpcofgst", RANKS, strict=True))
_PREFIX = re.compile(r"([dkpcofgst])__|D_[0-9]+__")
_UNASSIGNED = re.compile(
    r"(?i)_*|un(assigned|classified|known|cultured|identified)([ _].*)?|.*[ _]unclassified"
)
_KINGDOMS = {"bacteria", "archaea", "eukaryota", "eukarya", "fungi", "viruses"}
_LINEAGE_TITLES = re.compile(r"(?i)taxon|taxonomy|(consensus ?)?lineage|classification")


class Lineages(NamedTuple):
    ranks: Sequence[str]
    """Their names, or their numbers from 1 where they have none."""
    taxa: Mapping[str, Sequence[str]]
    """For each part, a taxon for each rank; an empty one where it is unassigned."""


def of_parts(roles: Roles, names: Sequence[str]) -> Lineages:
    """The lineages that were read; or else those that the names spell out, as `k__B|p__F` does."""
    if roles.lineages:
        return Lineages(roles.ranks, {n: roles.lineages[n] for n in names if n in roles.lineages})
    spelled = [name for name in names if "|" in name or ";" in name]
    tops = {_steps(name)[0] for name in spelled}
    alone = {n for n in names if n in tops or _PREFIX.match(n) or _UNASSIGNED.fullmatch(n)}
    chosen = alone.union(spelled) if spelled else ()
    return from_texts({name: name for name in names if name in chosen})


def from_texts(texts: Mapping[str, str]) -> Lineages:
    """Read lineages such as `k__Bacteria; p__Firmicutes`, or `Bacteria(100);Firmicutes(98);`.

    If most taxa have a prefix, the prefixes name the ranks, and a text without one, such as
    `No blast hit`, is unassigned. Otherwise the ranks are counted by position.
    """
    steps = {text: _steps(text) for text in set(texts.values())}
    named = {step for step in {step for taxa in steps.values() for step in taxa} if _taxon(step)}
    prefixed = {step for step in named if (found := _PREFIX.match(step)) and found[1]}
    if 2 * len(prefixed) > len(named):
        letters = [letter for letter in _LETTERS if any(step[0] == letter for step in prefixed)]
        ranks = [_LETTERS[letter] for letter in letters]
        by_letter = {t: {s[0]: s for s in taxa if s in prefixed} for t, taxa in steps.items()}
        placed = {t: [own.get(letter, "") for letter in letters] for t, own in by_letter.items()}
    else:
        depth = max(map(len, steps.values()), default=0)
        tops = {_PREFIX.sub("", taxa[0]).lower() for taxa in steps.values() if taxa}
        # Databases of eukaryotes, such as PR2, put more ranks above the genus than Linnaeus did.
        is_usual = bool(tops & _KINGDOMS) and depth <= (7 if "eukaryota" in tops else 8)
        ranks = [*RANKS[1:] * is_usual][:depth]
        ranks += [str(level + 1) for level in range(len(ranks), depth)]
        placed = {t: [*map(_taxon, s), *[""] * (depth - len(s))] for t, s in steps.items()}
    return Lineages(ranks, {part: placed[text] for part, text in texts.items()})


def from_columns(frame: pd.DataFrame, parts: Sequence[str], any_text: bool) -> Lineages | None:
    """Read a column of lineages, or columns named for ranks. With `any_text`, any names do."""
    texts = {
        str(title): ["" if is_missing(cell) or cell is None else as_label(cell) for cell in cells]
        for title, column in frame.items()
        if column.dtype.kind == "O" and (cells := column.astype(object).fillna("").tolist())
    }
    for title, cells in texts.items():
        nested = sum(";" in cell or "|" in cell for cell in cells)
        named = _LINEAGE_TITLES.fullmatch(title)
        if nested and (named or (any_text and 2 * nested > len(cells))):
            return from_texts(dict(zip(parts, cells, strict=True)))
    ranked = [title for title in texts if title.lower() in RANKS]
    if len(ranked) > 1 or not any_text:
        texts = {
            title: texts[title] for title in sorted(ranked, key=lambda t: RANKS.index(t.lower()))
        }
    elif len(texts) > 1:  # the column with the fewest kinds is the most general
        texts = dict(sorted(texts.items(), key=lambda item: len(set(item[1]) - {""})))
    return _from_ranks(texts, parts) if texts else None


def from_taxonomy(taxonomy: pd.DataFrame, as_written: bool) -> Lineages:
    """From a row for each part: one column of lineages, or one for each rank, from the highest."""
    parts, taxa = taxonomy.index.tolist(), taxonomy.astype(object).fillna("").astype(str)
    if _LINEAGE_TITLES.fullmatch(str(taxa.columns[0])):
        return from_texts(dict(zip(parts, taxa.iloc[:, 0].tolist(), strict=True)))
    if as_written:
        return Lineages(list(taxa.columns), dict(zip(parts, taxa.to_numpy().tolist(), strict=True)))
    return _from_ranks({str(rank): column.tolist() for rank, column in taxa.items()}, parts)


def _from_ranks(texts: Mapping[str, Sequence[str]], parts: Sequence[str]) -> Lineages:
    rows = zip(parts, zip(*texts.values(), strict=True), strict=True)
    return Lineages(list(texts), {part: [*map(_taxon, taxa)] for part, taxa in rows})


def find_rank(rank: str | int, ranks: Sequence[str]) -> int:
    """The position of a rank that is given by its name or by its number."""
    wanted, known = str(rank).strip().lower(), [name.lower() for name in ranks]
    if wanted in known:
        return known.index(wanted)
    if wanted.isdecimal() and 1 <= int(wanted) <= len(ranks):
        return int(wanted) - 1
    unnamed = " The file does not name them, so give the rank's number."
    hint = unnamed if all(map(str.isdecimal, ranks)) else suggestion(wanted, ranks)
    raise DataError(f"The lineages have no rank {rank}: they have {listing(ranks, 12)}.{hint}")


def children_by_name(names: Iterable[str]) -> dict[str, list[str]]:
    """The names that others extend, as `k__B|p__F` extends `k__B`, each with its children."""
    known, below = dict.fromkeys(names), dict[str, list[str]]()
    for name in known:
        above = name
        while (cut := max(above.rfind("|"), above.rfind(";"))) > 0:
            if (above := above[:cut].rstrip()) in known:
                below.setdefault(above, []).append(name)
                break
    return below


def stacked_parents(columns: Mapping[str, Floats]) -> dict[str, list[str]]:
    """The parts whose amounts already include those of others, each with its children."""
    below = children_by_name(columns)
    holding = [
        not (sum(columns[child] for child in children) > 1.02 * columns[name] + 0.011).any()
        for name, children in below.items()
    ]
    return below if holding and np.mean(holding) > 0.9 else {}


def _steps(text: str) -> list[str]:
    steps = [re.sub(r"\([0-9.]+\)$", "", step.strip(' "')) for step in re.split(r"[;|]", text)]
    return steps[:-1] if len(steps) > 1 and not steps[-1] else steps


def _taxon(step: str) -> str:
    bare = _PREFIX.sub("", step, count=1)
    return "" if is_missing(bare) or _UNASSIGNED.fullmatch(bare) else step

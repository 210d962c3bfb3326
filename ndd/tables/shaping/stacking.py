"""Several files as one table, with a column that says which file each row came from."""

from collections.abc import Sequence
from pathlib import Path

import attrs
import pandas as pd

from ndd.errors import DataError, listing
from ndd.tables.lineages import RANKS
from ndd.tables.names import folded
from ndd.tables.roles import Roles
from ndd.tables.table import Places, SparseParts, Table, has_row_names

SOURCE = "source"


def source_names(paths: Sequence[str]) -> list[str]:
    """The files' stems, or their paths if two have the same stem."""
    if len(paths) > 1 and len({Path(path).resolve() for path in paths}) < len(paths):
        raise DataError(f"The same file is given twice among {listing(paths)}.")
    stems = [Path(path).stem for path in paths]
    return stems if len(set(stems)) == len(stems) else list(paths)


def stack(tables: Sequence[Table], sources: Sequence[str], keep_row_names: bool) -> Table:
    """Set one table under another, matching their columns by name."""
    if len(tables) == 1:
        return tables[0]
    if any(table.sparse is None for table in tables):
        tables = [table.dense() for table in tables]
    _require_one_unit(tables)
    if len(levels := {table.level: table.name for table in tables if table.level}) > 1:
        found = listing(f"{name} is by {level}" for level, name in levels.items())
        raise DataError(f"The files' levels differ: {found}. Make them all at one level.")
    roles = Roles.of_stacked(_with_common_ranks(tables)).describing(SOURCE)
    omits_zeros = bool(roles.parts) and all(table.omits_zeros for table in tables)
    frames = _aligned(tables, roles.parts if omits_zeros else None)
    frames = [_with_source(frame, source) for frame, source in zip(frames, sources, strict=True)]
    keep_row_names = (keep_row_names or omits_zeros) and all(map(has_row_names, frames))
    frame = pd.concat(_with_common_levels(frames), ignore_index=not keep_row_names)
    paths = tuple(table.paths[0] for table in tables)
    shown = paths if tuple(sources) == paths else [table.name for table in tables]
    files = pd.Index(shown).repeat([len(table.frame) for table in tables])
    marks = tables[0].places.marks.append([table.places.marks for table in tables[1:]])
    ranks = [table.default_rank for table in tables if table.default_rank]
    taxa = {taxon for table in tables for taxon in table.clades}
    return Table(
        frame[[*frame.columns.drop(SOURCE), SOURCE]],
        Places(marks, tables[0].places.word, files),
        " + ".join(shown) if len(shown) <= 4 else f"{shown[0]} + {len(shown) - 1} more files",
        tuple(dict.fromkeys(note for table in tables for note in table.notes)),
        paths,
        roles,
        conditions=frozenset.intersection(*(table.conditions for table in tables)),
        default_rank=max(ranks, key=[*RANKS, *ranks].index, default=None),
        clades={taxon: [p for t in tables for p in t.clades.get(taxon, ())] for taxon in taxa},
        sparse=_stacked_sparse_parts(tables, roles.parts),
    )


def _require_one_unit(tables: Sequence[Table]) -> None:
    units: dict[str, str] = {}
    for table in tables:
        for column, unit in table.roles.time_units.items():
            if units.setdefault(column, unit) != unit:
                raise DataError(
                    f"{column} is in {unit} in {table.name}, but in {units[column]} in an earlier "
                    "file. Save the files with one unit."
                )


def _with_common_ranks(tables: Sequence[Table]) -> list[Roles]:
    """Each table's roles, with lineages that have a place for every rank of any of them."""
    several = [table.roles for table in tables]
    ranks = list(dict.fromkeys(rank for roles in several for rank in roles.ranks))
    if set(ranks) <= set(RANKS):
        ranks.sort(key=RANKS.index)
    elif any(list(roles.ranks) != ranks[: len(roles.ranks)] for roles in several):
        raise DataError(f"The files' lineages have different ranks, among {listing(ranks)}.")

    def placed(roles: Roles, taxa: Sequence[str]) -> list[str]:
        own = dict(zip(roles.ranks, taxa, strict=False))
        return [own.get(rank, "") for rank in ranks]

    return [
        roles
        if list(roles.ranks) == ranks
        else attrs.evolve(
            roles, ranks=ranks, lineages={k: placed(roles, v) for k, v in roles.lineages.items()}
        )
        for roles in several
    ]


def _with_common_levels(frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """pandas keeps a factor only if it has the same levels in every frame."""
    common = {}
    for name in frames[0].select_dtypes("category"):
        kinds = [frame.dtypes.get(name) for frame in frames]
        factors = [kind for kind in kinds if isinstance(kind, pd.CategoricalDtype)]
        if len(factors) == len(frames):
            # The order of the levels is known only if one file has them all.
            factors.sort(key=lambda kind: -len(kind.categories))
            levels = list(dict.fromkeys(level for kind in factors for level in kind.categories))
            ordered = factors[0].ordered and len(levels) == len(factors[0].categories)
            common[name] = pd.CategoricalDtype(levels, ordered)
    return [frame.astype(common) for frame in frames] if common else frames


def _aligned(tables: Sequence[Table], parts: Sequence[str] | None) -> list[pd.DataFrame]:
    """The frames, with one spelling for each column, or else with 0 for the `parts` they lack."""
    frames, spellings = [], dict[str, str]()
    for table in tables:
        own = table.frame.columns.tolist()
        if parts is None:
            names = [spellings.setdefault(folded(name), name) for name in own]
            frames.append(
                table.frame.set_axis(names if len(set(names)) == len(own) else own, axis=1)
            )
        else:
            lacking = parts if table.sparse is None else ()
            frames.append(
                table.frame.reindex(columns=list(dict.fromkeys([*own, *lacking])), fill_value=0)
            )
    return frames


def _with_source(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    if SOURCE in frame and frame[SOURCE].tolist() == [source] * len(frame):
        return frame
    column = pd.DataFrame({SOURCE: source}, frame.index)
    return pd.concat([frame.rename(columns={SOURCE: "source in file"}), column], axis=1)


def _stacked_sparse_parts(tables: Sequence[Table], parts: Sequence[str]) -> SparseParts | None:
    pieces = [table.sparse.only(parts) for table in tables if table.sparse is not None]
    if not pieces:
        return None
    from scipy.sparse import vstack

    return attrs.evolve(pieces[0], matrix=vstack([p.matrix for p in pieces], format="csr"))

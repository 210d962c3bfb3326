"""A user's tree, made to fit a table."""

from collections.abc import Collection

from ndd.errors import DataError, TreeError, counted, listing, suggestion
from ndd.tables import lineages
from ndd.tables.amounts import possible_parts
from ndd.tables.names import find_column, folded
from ndd.tables.parts.choice import names_an_array
from ndd.tables.table import Table
from ndd.tree.editing import from_lineages, renamed
from ndd.tree.marked import marked, marks_of
from ndd.tree.nodes import Tree, without_alphas
from ndd.tree.parser import as_tree, from_newick

LINEAGE, PHYLOGENY = "lineage", "phylogeny"


def given_tree(tree: Tree | str, table: Table) -> Tree:
    """A user's tree, or `lineage` or `phylogeny`, as it applies to this table, without alphas."""
    if isinstance(tree, str) and tree.strip() == LINEAGE:
        return _lineage_tree(table)
    if isinstance(tree, str) and tree.strip() == PHYLOGENY:
        if not table.roles.phylogeny:
            raise DataError(
                f"{table.name} holds no phylogeny. Give tree= a file in Newick's format."
            )
        tree = from_newick(table.roles.phylogeny)
    if isinstance(tree, str) and tree in table.frame.columns:
        raise TreeError(
            f"{tree} was given as the tree, but it is a column. To compare its levels, name it in "
            "group=, or in the formula of mean=."
        )
    tree = as_tree(tree)
    marks = marks_of(tree)
    if names_an_array(tree, table):
        return marked(without_alphas(tree), order=marks.order)
    columns = dict.fromkeys(table.frame.columns)
    names = _columns_for(tree, table, marks.prunable)
    if not marks.prunable:
        _refuse_missing_comma(tree, columns.keys() - names.values())
    if all(leaf == column for leaf, column in names.items()):
        return without_alphas(tree)
    fitted, scattered = renamed(tree, names)
    notes = []
    if pruned := [leaf for leaf, column in names.items() if not column]:
        notes.append(
            f"Pruned {counted(len(pruned), 'tip')} that the data lack: {listing(pruned, 5)}."
        )
    if merged := [name for name in fitted.leaves if name in set(table.roles.merged.values())]:
        notes.append(f"The tree follows the merging into {listing(merged, 5)}.")
    if scattered:
        notes.append(
            f"What was merged into {listing(scattered, 5)} is no clade of the tree, so each hangs "
            "from the lowest node above all that it holds."
        )
    return marked(fitted, prunable=marks.prunable and bool(pruned), notes=tuple(notes))


def _columns_for(tree: Tree, table: Table, prunable: bool) -> dict[str, str]:
    """The column that holds each leaf; an empty name for one that is to be pruned."""
    now = {**table.roles.merged, **{name: name for name in table.frame.columns}}
    if all(leaf in now for leaf in tree.leaves):
        return {leaf: now[leaf] for leaf in tree.leaves}
    alike: dict[str, list[str]] = {}
    for name in now:  # Newick writes a space as an underscore
        alike.setdefault(folded(name.replace("_", "") if prunable else name), []).append(name)
    found = {}
    for leaf in tree.leaves:
        matches = alike.get(folded(leaf.replace("_", "") if prunable else leaf), [])
        if leaf in now or len(matches) == 1:
            found[leaf] = leaf if leaf in now else matches[0]
        elif matches or not prunable:
            _refuse_colons(tree, now)
            lacking = [
                name for name in tree.leaves if name not in now and folded(name) not in alike
            ]
            if len(lacking) > 1 and not prunable:
                raise TreeError(
                    f"The tree names {listing(lacking)}, and the data has no such columns."
                    f"{suggestion(lacking[0], now)} Its columns are {listing(table.columns, 12)}."
                )
            found[leaf] = find_column(leaf, now, "The tree names", TreeError)
    if len(found) < 2:
        raise TreeError(
            f"The tree's tips ({listing(tree.leaves, 3)}) are not among the data's columns "
            f"({listing(table.frame.columns, 3)}). If the parts are the rows, add transpose=True."
        )
    if len(set(found.values())) < len(found):
        twice = [leaf for leaf, name in found.items() if leaf != name and name in tree.leaves]
        raise TreeError(
            f"The tree names a column twice, in two spellings: {listing(twice or found)}."
        )
    return {leaf: now[found[leaf]] if leaf in found else "" for leaf in tree.leaves}


def _refuse_colons(tree: Tree, columns: Collection[str]) -> None:
    for node in tree.walk():
        if node.alpha is not None and (name := f"{node.name}:{node.alpha:g}") in columns:
            raise TreeError(f"A colon starts an alpha, so put the name in quotes: '{name}'.")


def _refuse_missing_comma(tree: Tree, unused: Collection[str]) -> None:
    spare = set(map(folded, unused))
    for node in tree.walk():
        if node.children and node.name is not None and folded(node.name) in spare:
            raise TreeError(
                f"{node.name} labels a node of the tree, but is also a column that the tree lacks. "
                f"Is a comma missing before {node.name}?"
            )


def _lineage_tree(table: Table) -> Tree:
    numeric = list(possible_parts(table))
    taxa = lineages.of_parts(table.roles, numeric).taxa
    if not taxa:
        raise DataError(
            "The tree `lineage` needs lineages: a taxonomy= file, or parts named as in "
            "k__Bacteria|p__Firmicutes. If the parts are the rows, add transpose=True."
        )
    known = set(table.roles.parts)
    return from_lineages({n: taxa.get(n, ()) for n in numeric if n in taxa or n in known})

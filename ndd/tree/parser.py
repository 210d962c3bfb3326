"""From text to trees: the tree language, and Newick."""

import math
import re
from functools import cache
from importlib.resources import files
from itertools import accumulate
from typing import NamedTuple

import attrs
import lark

from ndd.errors import TreeError
from ndd.tree.marked import marked
from ndd.tree.nodes import Tree, quoted, require_complete, write

MAX_TEXT_LENGTH = 1_000_000
MAX_DEPTH = 5_000
MAX_PARTS = 20_000

_EXPECTED = {
    "NAME": "a name",
    "NUMBER": "a number",
    "_NUMBER": "a number",
    "OPEN": "'('",
    "RPAR": "')'",
    "RSQB": "']'",
    "COMMA": "','",
}
_SUPPORT = re.compile(r"''|[-+]?[\d.]+([eE][-+]?\d+)?(/[\d.]+([eE][-+]?\d+)?)*")
_COLON_NAME = re.compile(r"(?<![^(,\s])[A-Za-z]{0,3}\d+:\d+[^\s(),:;'\"]*")
_QUOTED_OR_COMMENT = re.compile(r"""'[^']*'|"[^"]*"|\[[^\[\]]*\]""")
_QUOTED = re.compile(r""""[^"]*"|'[^']*'""")
_BRACKETED_MEMBER = re.compile(r"[(,]\s*\[[^\[\]]*\]\s*[,)]|\]\s*\]")
"""In Newick this would be a comment in place of a tip, or one comment within another."""


def parse_tree(text: str) -> Tree:
    """Read a tree from its text.

    Parameters
    ----------
    text : str
        Such as `(TQ,AQ2)(AQ1,OQ)`, or with alphas `(A:0.5,B:1.5):8,C:2`. Square brackets, as in
        `[A,B,C,(D,E)]`, mark a clade that is still to be searched.

    Returns
    -------
    Tree

    Examples
    --------
    >>> import ndd
    >>> ndd.parse_tree("(A,B),C").leaves
    ('A', 'B', 'C')
    """
    try:
        return _parse(text, "tree")
    except TreeError as error:
        raise TreeError(f"{error}{_quoting_hint(text)}") from None


def _quoting_hint(text: object) -> str:
    """For names such as the fatty acid 16:0, whose colon reads as the start of an alpha."""
    if not isinstance(text, str) or len(text) > 2000 or not _COLON_NAME.search(text):
        return ""
    try:
        tree = _parse(_COLON_NAME.sub(r"'\g<0>'", text), "tree")
    except TreeError:
        return ""
    return f"\nIf a colon is part of a name, put the name in quotes: {tree}"


def from_newick(text: str) -> Tree:
    """Read a tree in the Newick format. When it is fitted, tips that the data lack are pruned.

    Parameters
    ----------
    text : str
        The Newick text. Branch lengths, comments and support values are left out.

    Returns
    -------
    Tree

    Examples
    --------
    >>> import ndd
    >>> print(ndd.from_newick("((A:0.1,B:0.2):0.3,C:1);"))
    (A,B),C
    """
    return marked(_parse(text, "newick"), prunable=True)


def looks_like_newick(text: str) -> bool:
    """Whether a text is one group and a semicolon, without what only the tree language allows."""
    bare = re.sub(r"'[^']*'|\[[^\[\]]*\]", "", text).strip()
    if re.search(r"""["]|\)[^(),]*\(""", bare) or _BRACKETED_MEMBER.search(_QUOTED.sub("x", text)):
        return False
    depths = list(accumulate(1 if mark == "(" else -1 for mark in re.findall(r"[()]", bare)))
    return bool(re.fullmatch(r"(?s)\(.*\)[^(),]*;", bare)) and 0 not in depths[:-1]


def to_newick(tree: Tree | str) -> str:
    """Write a tree in the Newick format, with its labels and without alphas.

    Parameters
    ----------
    tree : Tree or str
        A complete tree.

    Returns
    -------
    str

    Examples
    --------
    >>> import ndd
    >>> ndd.to_newick("(A,B),C")
    '((A,B),C);'
    """
    return write(require_complete(as_tree(tree)), _newick_name) + ";"


def _newick_name(node: Tree) -> str:
    """Other programs read a bare underscore as a space."""
    text = quoted(node.name)
    return f"'{text}'" if "_" in text and text == node.name else text


def as_tree(tree: Tree | str) -> Tree:
    """A tree of two or more parts, from one or from its text."""
    if isinstance(tree, Tree) and not tree.children:
        raise TreeError("A tree needs at least two parts.")
    return tree if isinstance(tree, Tree) else parse_tree(tree)


class _FaultError(Exception):
    """A message, its position in the text, and the end of its span if that is longer."""


class _Placed(NamedTuple):
    tree: Tree
    position: int


class _Builder(lark.Transformer[lark.Token, Tree]):
    """Builds nodes as the LALR parser reduces, so no parse tree is ever walked."""

    def alpha(self, items: list[lark.Token]) -> float:
        if not 0 < (alpha := float(items[0])) < math.inf:
            raise _FaultError("An alpha must be positive and finite", items[0].start_pos)
        return alpha

    def part(self, items: tuple[lark.Token, float | None]) -> _Placed:
        name, *alpha = items  # Newick has no alpha
        return _Placed(Tree((), _unquoted(name), *alpha), name.start_pos or 0)

    def siblings(self, items: list[_Placed]) -> list[_Placed]:
        return items

    def group(
        self, items: tuple[lark.Token, list[_Placed], lark.Token | None, float | None]
    ) -> _Placed:
        opening, members, label, alpha = items
        name = None if label is None else _unquoted(label)
        if len(members) > 1:
            return _Placed(_node(members, name, alpha), opening.start_pos or 0)
        only = members[0].tree
        if label is not None and not only.children:
            raise _FaultError("A single part takes no label. Is a comma missing?", label.start_pos)
        if alpha is not None and only.alpha is not None:
            raise _FaultError("This edge has two alphas", opening.start_pos)
        merged = attrs.evolve(only, name=name or only.name, alpha=alpha or only.alpha)
        return _Placed(merged, opening.start_pos or 0)

    def open_group(
        self, items: tuple[lark.Token, list[_Placed], lark.Token, lark.Token | None, float | None]
    ) -> _Placed:
        opening, members, closing, label, alpha = items
        span = opening.start_pos, closing.end_pos
        if alpha or any(member.tree.alpha for member in members):
            raise _FaultError("A clade that is to be searched takes no alphas", *span)
        if len(members) == 1:
            raise _FaultError(
                "Square brackets need two or more members to search among. "
                "Put a name that holds brackets in quotes",
                *span,
            )
        name = None if label is None else _unquoted(label)
        return _Placed(Tree((m.tree for m in members), name, open=True), opening.start_pos or 0)

    def newick_group(self, items: tuple[lark.Token, list[_Placed], lark.Token | None]) -> _Placed:
        opening, members, label = items
        if label is not None and (len(members) == 1 or _SUPPORT.fullmatch(_unquoted(label))):
            label = None
        return self.group((opening, members, label, None))

    def start(self, items: list[list[_Placed]]) -> Tree:
        members = items[0]
        root = members[0].tree if len(members) == 1 else _node(members, None, None)
        if not root.children:
            raise _FaultError("A tree needs at least two parts, as in A,B,C", members[0].position)
        if root.alpha is not None:
            raise _FaultError("The root has no edge above it, so it takes no alpha", 0)
        return root


def _node(members: list[_Placed], name: str | None, alpha: float | None) -> Tree:
    for member in members:
        below = member.tree.children[0] if member.tree.children else member.tree
        if len({tree.alpha is None for tree in (members[0].tree, member.tree, below)}) > 1:
            bare = members[0] if member.tree.alpha and not members[0].tree.alpha else member
            raise _FaultError("Give an alpha on every edge, or on none", bare.position)
    return Tree((member.tree for member in members), name, alpha)


def _unquoted(token: str) -> str:
    quote = token[0]
    if quote in "'\"" and len(token) > 2 and token[-1] == quote:
        return token[1:-1].replace(2 * quote, quote)
    return str(token)


@cache
def _parser(language: str) -> lark.Lark:
    grammar = files("ndd_grammar").joinpath(f"{language}.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, parser="lalr", transformer=_Builder())


def _parse(text: str, language: str) -> Tree:
    _check_size(text, language)
    unclosed: list[int] = []
    try:
        session = _parser(language).parse_interactive(text)
        seen: set[str] = set()
        previous = None
        for token in session.iter_parse():
            if token.type == "NAME" and previous not in ("RPAR", "RSQB"):
                if (name := _unquoted(token)) in seen:
                    raise _FaultError(f"{name} is repeated", token.start_pos)
                seen.add(name)
                if len(seen) > MAX_PARTS:
                    raise TreeError(f"The tree has more than the limit of {MAX_PARTS:,} parts.")
            elif token.type in ("OPEN", "LSQB"):
                unclosed.append(token.start_pos or 0)
            elif unclosed and text[unclosed[-1]] + token in ("()", "[]"):
                unclosed.pop()
            previous = token.type
        tree: Tree = session.feed_eof()
    except _FaultError as fault:
        raise _pointed(text, *fault.args) from None
    except lark.UnexpectedInput as error:
        raise _syntax_error(text, error, unclosed) from None
    return tree


def _check_size(text: object, language: str) -> None:
    if not isinstance(text, str):
        raise TreeError(f"A tree is text such as '(A,B),C', or a Tree, not {type(text).__name__}.")
    if len(text) > MAX_TEXT_LENGTH:
        raise TreeError(f"The tree's text is over the limit of {MAX_TEXT_LENGTH:,} characters.")
    bare = (_QUOTED_OR_COMMENT if language == "newick" else _QUOTED).sub("", text)
    brackets = re.findall(r"[][()]", bare)
    if max(accumulate(1 if mark in "([" else -1 for mark in brackets), default=0) > MAX_DEPTH:
        raise TreeError(f"The tree is nested deeper than the limit of {MAX_DEPTH:,}.")


def _syntax_error(text: str, error: lark.UnexpectedInput, unclosed: list[int]) -> TreeError:
    """`unclosed` has the position of each bracket that is open at the fault."""
    token = getattr(error, "token", None)
    ended = token is not None and token.type == "$END"
    position = len(text.rstrip()) if ended else error.pos_in_stream or 0
    allowed = getattr(error, "expected", None) or getattr(error, "allowed", None) or ()
    opening = text[unclosed[-1]] if unclosed else ""
    if ended and opening == "[":
        return _pointed(text, "This square bracket is never closed", unclosed[-1], position)
    if not ended and opening + text[position] in ("[)", "(]"):
        message = f"This '{opening}' is closed by '{text[position]}'"
        return _pointed(text, message, unclosed[-1], position + 1)
    allowed = set(allowed) - {"RPAR" if opening == "[" else "RSQB"}
    wanted = " or ".join(word for name, word in _EXPECTED.items() if name in allowed) or "the end"
    if ended:
        return _pointed(text, f"The tree ends too soon: expected {wanted}", position)
    if text[position] in "'\"":
        return _pointed(text, "This quote is empty, out of place or never closed", position)
    hint = "" if text[position] in "(),:;" else ". Put a name with spaces or signs in quotes"
    return _pointed(text, f"Expected {wanted} here{hint}", position)


def _pointed(text: str, message: str, position: int, end: int = 0) -> TreeError:
    """The message, then the text around the fault, with carets under its place or its span."""
    from rich.cells import cell_len

    start = max(0, position - 60)
    before, after = (
        "".join(c if c.isprintable() else " " for c in piece)
        for piece in (text[start:position], text[position : position + (60 if end else 30)])
    )
    before = f"…{before}" if start else before
    stop = "" if message.endswith("?") else "."
    carets = "^" * max(1, cell_len(after[: max(0, end - position)]))
    return TreeError(f"{message}{stop}\n  {before}{after}\n  {' ' * cell_len(before)}{carets}")

"""Stand-ins for the names in a formula.

formulaic reads a computed term as Python, where `x.1` is no name, `µg` becomes another, and a
column called `scale` hides the function. So it only ever sees stand-ins, such as `_0_`.
"""

import keyword
import re
from collections.abc import Collection

import attrs

_LETTER = r"(?:[\w.]|[^\x00-\x7f\s])"
_TOKEN = re.compile(
    rf"""
    `(?P<quoted>[^`]+)`
    | '[^']*' | "[^"]*" | %\w+%
    | (?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?!{_LETTER})  # a number
    | {_LETTER}++\s*(?:\(|=(?!=))  # a function, or the name of its option
    | (?P<bare>{_LETTER}+)
    """,
    re.VERBOSE,
)


@attrs.frozen(eq=False)
class Spelling:
    code: str
    """The formula, with a stand-in for each name."""
    names: dict[str, str]
    """What each stand-in stands for."""
    bare: frozenset[str]
    """The names that were written without backticks."""

    @classmethod
    def of(cls, text: str, columns: Collection[str]) -> "Spelling":
        stand_ins: dict[str, str] = {}
        bare = set()

        def replaced(token: re.Match[str]) -> str:
            name = token["quoted"] or token["bare"]
            if not name or not _is_name(name, columns, quoted=bool(token["quoted"])):
                return token[0]
            if token["bare"]:
                bare.add(name)
            return stand_ins.setdefault(name, f"_{len(stand_ins)}_")

        code = _TOKEN.sub(replaced, text)
        return cls(code, {stand_in: name for name, stand_in in stand_ins.items()}, frozenset(bare))

    def name(self, stand_in: str) -> str:
        return self.names.get(stand_in, stand_in)

    def restored(self, code: str) -> str:
        """A piece of the formula, with its names as the user wrote them."""

        def written(token: re.Match[str]) -> str:
            if (name := self.names.get(token[0])) is None:
                return token[0]
            return name if name in self.bare else f"`{name}`"

        return _TOKEN.sub(written, code)


def _is_name(word: str, columns: Collection[str], quoted: bool) -> bool:
    """Whether a word is meant as a column, even as one that the data lacks."""
    if quoted:
        return word in columns or not re.search("['\"]", word)
    if word in (".", "True", "False"):
        return False
    return word in columns or not (keyword.iskeyword(word) or word.startswith("contr."))

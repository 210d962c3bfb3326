"""Formulas. formulaic expands one into terms, and each factor of a term becomes an `Expression`."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import attrs

from ndd.errors import OptionError
from ndd.model.expression import Expression
from ndd.model.spelling import Spelling
from ndd.tables.names import find_column

_MAX_LENGTH = 2_000
_MAX_TERMS = 200


@attrs.frozen(eq=False)
class Formula:
    """The right-hand side of a formula, and the columns that it reads."""

    text: str
    terms: tuple[Any, ...]
    """formulaic's terms, with each factor under the name that a result shows."""
    factors: Mapping[str, Expression]
    """What each such name stands for. A number, such as the intercept's 1, has no entry."""

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(c for factor in self.factors.values() for c in factor.columns))

    @property
    def labels(self) -> set[str]:
        """The columns that it reads only as C(name), and so never as numbers."""
        uncoded = (factor.columns for factor in self.factors.values() if not factor.coded_column)
        return set(self.columns).difference(*uncoded)

    @property
    def plain(self) -> set[str]:
        """The columns that it reads only as they stand, and never in a calculation."""
        computed = (factor.columns for factor in self.factors.values() if not factor.plain_column)
        return set(self.columns).difference(*computed)

    @classmethod
    def parse(cls, text: str, columns: Collection[str]) -> "Formula":
        if not isinstance(text, str) or len(text) > _MAX_LENGTH or text.count("*") > 12:
            raise OptionError("A formula is a short text, such as 'genotype * drug'.")
        _refuse_random_effects(text, columns)
        spelling = Spelling.of(text.strip().removeprefix("~").strip() or "1", columns)
        formula = cls(text, *_named(_expanded(text, spelling), spelling))
        for name in formula.columns:
            found = find_column(name, columns, f"The formula {text!r} names", OptionError)
            if found != name:
                raise OptionError(f"The formula {text!r} names {name}. Did you mean `{found}`?")
        return formula


def _refuse_random_effects(text: str, columns: Collection[str]) -> None:
    """A term such as lme4's `(1|donor)` asks for what `subject` does here."""
    found = re.search(r"\+?\s*\([^()|`]*\|+\s*`?([^()|`]+?)`?\s*\)", text)
    if found and found[1] in columns:
        rest = text.replace(found[0], "").strip("~+ ") or "1"
        raise OptionError(
            f"The formula {text!r} has a random effect, and those are not fitted. To allow for "
            f"repeated measures, use mean={rest!r} subject={found[1]!r}."
        )


def _expanded(text: str, spelling: Spelling) -> list[Any]:
    """The terms, in stand-ins."""
    import formulaic

    try:
        if re.search(r"\+.*\)\s*(\*\*|\^)\s*(\d\d|[6-9])", text):
            raise ValueError("it raises a sum to too high a power")
        terms: Any = formulaic.Formula(spelling.code)
    except Exception as error:  # its parser raises many types
        reason = re.sub(r"\x1b\[[\d;]*m|[⧛⧚]", "", " ".join(str(error).split()))
        reason = re.sub(r"_\d+_", lambda stand_in: spelling.name(stand_in[0]), reason)
        raise OptionError(f"The formula {text!r} cannot be read: {reason}") from None
    if not isinstance(terms, formulaic.SimpleFormula) or not 0 < len(terms) <= _MAX_TERMS:
        raise OptionError(
            f"The formula {text!r} must be a right-hand side alone, such as 'a * b', with "
            f"from 1 to {_MAX_TERMS} terms."
        )
    return list(terms)


def _named(terms: list[Any], spelling: Spelling) -> tuple[tuple[Any, ...], dict[str, Expression]]:
    """The terms in the user's own names, and the expression behind each name."""
    from formulaic.parser.types import Factor, Term

    computed = [f for term in terms for f in term.factors if f.eval_method.value != "lookup"]
    taken = {"Intercept", *(spelling.restored(factor.expr) for factor in computed)}
    expressions = {}

    def renamed(factor: Any) -> Any:
        if factor.eval_method.value == "literal":
            return factor
        if factor.eval_method.value == "lookup":
            column = spelling.name(factor.expr)
            name = f"`{column}`" if column in taken else column
            expressions[name] = Expression.of_column(factor.expr, spelling)
        else:
            name = spelling.restored(factor.expr)
            expressions[name] = Expression.parse(factor.expr, spelling)
        return Factor(name, eval_method=factor.eval_method)

    return tuple(Term(map(renamed, term.factors)) for term in terms), expressions

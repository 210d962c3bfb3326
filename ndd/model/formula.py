"""Formulas, checked so that they can do arithmetic on columns and nothing else.

formulaic hands each computed term to Python's `eval`. So each term's syntax tree is first held
against a short list of what is allowed, and refused if it has anything more.
"""

import ast
import re
from collections.abc import Collection
from typing import Any

import attrs

from ndd.errors import OptionError
from ndd.tables.names import find_column

_FUNCTIONS = frozenset(
    {"I", "C", "center", "scale", "poly", "bs", "cr", "cc", "contr.treatment", "contr.sum"}
    | {prefix + f for prefix in ("", "np.") for f in ("log", "log2", "log10", "exp", "sqrt", "abs")}
)
_OPERATORS = (
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.USub, ast.UAdd),
    *(ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE),
)
_KEYWORDS = ("degree", "df", "base", "levels", "contrasts", "raw", "knots", "constraints")
_MAX_LENGTH = 2_000
_MAX_TERMS = 200


@attrs.frozen(eq=False)
class Formula:
    """The right-hand side of a formula, and the columns that it reads."""

    text: str
    terms: Any
    columns: tuple[str, ...]

    @property
    def labels(self) -> set[str]:
        """The columns that it reads only as C(name), and so never as numbers."""
        factors = [factor for term in self.terms for factor in term.factors]
        coded = [f for f in factors if f.eval_method.value == "python" and plain_column(f)]
        return set(self.columns).difference(*(_columns(f) for f in factors if f not in coded))

    @classmethod
    def parse(cls, text: str, columns: Collection[str]) -> "Formula":
        import formulaic

        if not isinstance(text, str) or len(text) > _MAX_LENGTH or text.count("*") > 12:
            raise OptionError("A formula is a short text, such as 'genotype * drug'.")
        try:
            if re.search(r"\+.*\)\s*(\*\*|\^)\s*(\d\d|[6-9])", text):
                raise ValueError("it raises a sum to too high a power")
            terms: Any = formulaic.Formula(text.strip().removeprefix("~").strip() or "1")
        except Exception as error:  # its parser raises many types
            reason = re.sub(r"\x1b\[[\d;]*m|[⧛⧚]", "", " ".join(str(error).split()))
            raise OptionError(f"The formula {text!r} cannot be read: {reason}") from None
        if not isinstance(terms, formulaic.SimpleFormula) or not 0 < len(terms) <= _MAX_TERMS:
            raise OptionError(
                f"The formula {text!r} must be a right-hand side alone, such as 'a * b', with "
                f"from 1 to {_MAX_TERMS} terms."
            )
        used = [name for term in terms for factor in term.factors for name in _columns(factor)]
        for name in used:
            if (
                found := find_column(name, columns, f"The formula {text!r} names", OptionError)
            ) != name:
                raise OptionError(f"The formula {text!r} names {name}. Did you mean `{found}`?")
        return cls(text, terms, tuple(dict.fromkeys(used)))


def plain_column(factor: Any) -> str:
    """The column, if the factor is just `name` or `C(name, …)`; else nothing."""
    coded = re.match(r"C\(\s*(`[^`]+`|\w+)\s*[,)]", factor.expr)
    return str(
        factor.expr
        if factor.eval_method.value == "lookup"
        else coded[1].strip("`")
        if coded
        else ""
    )


def _columns(factor: Any) -> list[str]:
    """The columns that one factor of a term reads. Refuses a factor that could do more."""
    if factor.eval_method.value != "python":
        return [factor.expr] if factor.eval_method.value == "lookup" else []
    quoted: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        quoted[f"_{len(quoted)}_"] = match[1]
        return f"_{len(quoted) - 1}_"

    # formulaic pastes a term into more code, so quotes that could end early are refused too.
    code = re.sub(r"`([^`'\"\\]+)`", alias, factor.expr)
    try:
        if re.search(r'[`"\\]', code) or any("`" in s for s in re.findall("'[^']*'", factor.expr)):
            raise ValueError("nested quotes")
        return [quoted.get(name, name) for name in _names(ast.parse(code, mode="eval").body)]
    except (ValueError, SyntaxError, RecursionError) as error:
        functions = ", ".join(sorted(name for name in _FUNCTIONS if not name.startswith("np.")))
        hint = " Write a power as **." if "^" in code else ""
        raise OptionError(
            f"The term {factor.expr} is not allowed ({error}). A formula may use columns, "
            f"numbers, arithmetic and {functions}.{hint}"
        ) from None


def _names(node: ast.AST) -> list[str]:
    match node:
        case ast.Name(name) if not name.startswith("__"):
            return [name]
        case ast.Constant(int() | float() | str()):
            return []
        case ast.Attribute() if ast.unparse(node) in _FUNCTIONS:
            return []
        case ast.List(items):
            return [name for item in items for name in _names(item)]
        case ast.UnaryOp(operator, operand) if isinstance(operator, _OPERATORS):
            return _names(operand)
        case ast.Compare(left, [operator], [right]) if isinstance(operator, _OPERATORS):
            return _names(left) + _names(right)
        case ast.BinOp(left, ast.Pow(), right) if _names(left) and _is_small(right):
            return _names(left)
        case ast.BinOp(left, operator, right) if isinstance(operator, _OPERATORS) and not any(
            isinstance(getattr(n, "value", None), str) or isinstance(n, ast.List)
            for n in ast.walk(node)
        ):
            return _names(left) + _names(right)
        case ast.Call(function, arguments, keywords) if (
            ast.unparse(function) in _FUNCTIONS
            and all(keyword.arg in _KEYWORDS for keyword in keywords)
            and all(_is_small(k.value) for k in keywords if k.arg in ("degree", "df"))
            and (len(arguments) < 2 or _takes_more(ast.unparse(function), arguments[1:]))
        ):
            return [name for a in (*arguments, *(k.value for k in keywords)) for name in _names(a)]
    raise ValueError(ast.unparse(node))


def _takes_more(function: str, arguments: list[ast.expr]) -> bool:
    """A NumPy function would write into a second argument, and a large degree would not end."""
    return function == "C" or (
        function in ("poly", "bs", "cr", "cc") and all(map(_is_small, arguments))
    )


def _is_small(node: ast.expr) -> bool:
    value = getattr(node.operand if isinstance(node, ast.UnaryOp) else node, "value", None)
    return isinstance(value, int | float) and value <= 50

"""One factor of a formula: a column, or arithmetic on columns, and nothing more.

Its syntax tree is held against a short list of what is allowed, and is then worked out here, not
by Python's `eval`. A row's value depends on that row and on what was learnt from the fitted rows.
"""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, OptionError, listing
from ndd.model.covariates import IDENTIFIER_ADVICE, MAX_LEVELS
from ndd.model.spelling import Spelling

Learnt = dict[str, Any]
"""What each call took from the fitted rows: a mean, knots, or levels."""

_ELEMENTWISE = {
    prefix + name: getattr(np, name)
    for prefix in ("", "np.")
    for name in ("log", "log2", "log10", "exp", "sqrt", "abs")
}
_BASES = ("poly", "bs", "cr", "cc")
_LEARNING = ("center", "scale", *_BASES)
ORDERED_CODINGS = ("contr.poly", "contr.helmert")
_CONTRASTS = ("contr.treatment", "contr.sum", *ORDERED_CODINGS)
_FUNCTIONS = ("I", "C", *_ELEMENTWISE, *_LEARNING, *_CONTRASTS)
_KEYWORDS = (
    *("degree", "df", "base", "levels", "contrasts", "raw", "knots", "constraints"),
    *("scores", "reverse", "scale"),
)
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


@attrs.frozen(eq=False)
class Expression:
    tree: ast.expr
    spelling: Spelling
    columns: tuple[str, ...]

    @classmethod
    def of_column(cls, stand_in: str, spelling: Spelling) -> "Expression":
        return cls(ast.Name(stand_in), spelling, (spelling.name(stand_in),))

    @classmethod
    def parse(cls, code: str, spelling: Spelling) -> "Expression":
        try:
            if re.search(r'[`"\\]', code):
                raise ValueError("nested quotes")
            tree = ast.parse(code, mode="eval").body
            names = _names(tree)
        except (ValueError, SyntaxError, RecursionError) as error:
            functions = ", ".join(sorted(f for f in _FUNCTIONS if not f.startswith("np.")))
            hint = " Write a power as **." if "^" in code else ""
            raise OptionError(
                f"The term {spelling.restored(code)} is not allowed "
                f"({spelling.restored(str(error))}). A formula may use columns, numbers, "
                f"arithmetic and {functions}.{hint}"
            ) from None
        return cls(tree, spelling, tuple(map(spelling.name, names)))

    @property
    def coded_column(self) -> str:
        """The column, if this is just `C(name, …)`; else nothing."""
        match self.tree:
            case ast.Call(ast.Name("C"), [ast.Name(), *_]):
                return self.columns[0]
        return ""

    @property
    def plain_column(self) -> str:
        """The column, if this is just `name` or `C(name, …)`; else nothing."""
        return self.columns[0] if isinstance(self.tree, ast.Name) else self.coded_column

    @property
    def coding(self) -> str:
        """The coding that `C(…)` is given, such as `contr.poly`; else nothing."""
        named = (node for node in ast.walk(self.tree) if isinstance(node, ast.Attribute))
        return next((name for name in map(ast.unparse, named) if name in _CONTRASTS), "")

    @property
    def listed_levels(self) -> list[Any]:
        """Those that `C(…, levels=[…])` lists."""
        keywords = self.tree.keywords if isinstance(self.tree, ast.Call) else []
        listed = [keyword.value for keyword in keywords if keyword.arg == "levels"]
        return list(self._value(listed[0], pd.DataFrame(), {})) if listed else []

    def require_order(self, rows: pd.DataFrame) -> None:
        """Refuse a coding that needs an order or equal steps, if the levels lack them."""
        if self.coding not in ORDERED_CODINGS or not isinstance(self.tree, ast.Call):
            return
        name = self._text(self.tree.args[0])
        labels = pd.Categorical(self._value(self.tree.args[0], rows, {}))
        order, present = self.listed_levels or list(labels.categories), set(labels)
        if len(present) > 2 and not (self.listed_levels or has_order(labels)):
            raise OptionError(
                f"{self.coding} needs an order, and the levels of {name} have none: "
                f"{listing(order)}. List them from low to high, as in "
                f"C({name}, {self.coding}, levels=[…])."
            )
        steps = [step for step, level in enumerate(order) if level in present]
        equal_steps = self.coding == "contr.poly" and "scores" not in ast.unparse(self.tree)
        if equal_steps and len(set(np.diff(steps))) > 1:
            raise OptionError(
                f"No row has the {name} {listing(x for x in order if x not in present)}, so the "
                f"other levels are not in equal steps. Write contr.poly(scores={steps})."
            )

    def on(self, rows: pd.DataFrame, learnt: Learnt) -> Any:
        """Its values. The first rows that it meets fill `learnt`, which then codes all others."""
        return self._value(self.tree, rows, learnt)

    def _value(self, node: ast.expr, rows: pd.DataFrame, learnt: Learnt) -> Any:
        def value(inner: ast.expr) -> Any:
            return self._value(inner, rows, learnt)

        match node:
            case ast.Name(stand_in):
                return rows[self.spelling.name(stand_in)]
            case ast.List(items):
                return list(map(value, items))
            case ast.Attribute():
                return _function(ast.unparse(node))
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](_number(value(operand)))
            case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
                sides = value(left), value(right)
                if {np.ndim(side) for side in sides} == {1, 2}:  # NumPy would pair row with column
                    raise ValueError(f"{self._text(node)} mixes one column with several. Use ':'.")
                operands = map(_number, sides) if isinstance(sign, ast.Add | ast.Sub) else sides
                return _OPERATORS[type(sign)](*operands)
            case ast.Call(function, arguments, keywords):
                name, given = ast.unparse(function), list(map(value, arguments))
                options = {str(keyword.arg): value(keyword.value) for keyword in keywords}
                if name in _LEARNING:
                    options["_state"] = learnt.setdefault(self._text(node), {})
                elif name == "C":
                    known = self._checked_levels(node, given[0], options.get("levels"), learnt)
                    if "levels" in options:  # one that no row has would be a column of zeros
                        options["levels"] = [level for level in options["levels"] if level in known]
                return _function(name)(*given, **options)
        return ast.literal_eval(node)

    def _checked_levels(
        self, call: ast.Call, values: Any, listed: Any, learnt: Learnt
    ) -> list[Any]:
        """formulaic would code a value that is no level as the baseline."""
        name, levels = self._text(call.args[0]), pd.Series(np.asarray(values)).drop_duplicates()
        if levels.isna().any():
            raise DataError(f"{name} is undefined in some rows, so it cannot give them a level.")
        known = learnt.setdefault(self._text(call), dict.fromkeys(sorted(levels)))
        if len(known) > MAX_LEVELS:
            raise DataError(
                f"{self._text(call)} has over {MAX_LEVELS} levels. Is it continuous? "
                f"{IDENTIFIER_ADVICE}"
            )
        if unseen := [level for level in levels if level not in known]:
            raise DataError(
                f"{name} has the level {listing(unseen)}, which the fit never saw. It knows "
                f"{listing(known)}."
            )
        if listed is not None and (unlisted := [level for level in known if level not in listed]):
            raise DataError(
                f"{name} has the level {listing(unlisted)}, which {self._text(call)} lacks."
            )
        return list(known)

    def _text(self, node: ast.expr) -> str:
        return self.spelling.restored(ast.unparse(node))


def has_order(labels: "pd.Categorical[Any]") -> bool:
    """Whether the levels are declared to be ordered, or are rising numbers."""
    levels = labels.categories
    return bool(labels.ordered or (levels.dtype.kind in "iuf" and levels.is_monotonic_increasing))


def _number(value: Any) -> Any:
    """In arithmetic a comparison is 0 or 1, as in R. NumPy would take + for "or"."""
    return value.astype(float) if getattr(value, "dtype", None) == np.bool_ else value


def _function(name: str) -> Any:
    from formulaic.transforms import TRANSFORMS

    if name in _CONTRASTS:
        return getattr(TRANSFORMS["contr"], name.removeprefix("contr."))
    return _ELEMENTWISE.get(name) or TRANSFORMS[name]


def _names(node: ast.expr) -> list[str]:
    """The columns that a value is worked out from. Refuses whatever could do more."""
    match node:
        case ast.Name(name):
            return [name]
        case ast.Constant(int() | float() | str()):
            return []
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _names(operand)
        case ast.Compare(left, [sign], [right]) if type(sign) in _OPERATORS:
            return _names(left) + _names(right)
        case ast.BinOp(left, ast.Pow(), right):
            if (names := _names(left)) and _is_small(right):
                return names
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            if not (_is_text(left) or _is_text(right)):
                return _names(left) + _names(right)
        case ast.Call(function, [first, *more], keywords) if (
            (name := ast.unparse(function)) in _FUNCTIONS
            and name not in _CONTRASTS
            and (not more or _takes_more(name, more))
            and all(map(_is_option, keywords))
        ):
            return _names(first)
    raise ValueError(ast.unparse(node))


def _takes_more(function: str, arguments: list[ast.expr]) -> bool:
    """A NumPy function would write into a second argument, and a large degree would not end."""
    if function == "C":
        return all(map(_is_setting, arguments))
    return function in _BASES and all(map(_is_small, arguments))


def _is_option(keyword: ast.keyword) -> bool:
    allowed = _is_small if keyword.arg in ("degree", "df") else _is_setting
    return keyword.arg in _KEYWORDS and allowed(keyword.value)


def _is_setting(node: ast.expr) -> bool:
    """A setting reads no column, so that it is the same for any rows."""
    match node:
        case ast.List(items):
            return all(map(_is_setting, items))
        case ast.Attribute():
            return ast.unparse(node) in _CONTRASTS
        case ast.Call(function, arguments, keywords) if ast.unparse(function) in _CONTRASTS:
            return all(map(_is_setting, arguments)) and all(map(_is_option, keywords))
    return not _names(node)


def _is_text(node: ast.expr) -> bool:
    """Text times a number would fill the memory. A comparison with text is only true or false."""
    if isinstance(node, ast.Call):
        return any(map(_is_text, node.args[:1]))
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _is_small(node: ast.expr) -> bool:
    match node:
        case ast.UnaryOp(ast.USub() | ast.UAdd(), ast.Constant(number)) | ast.Constant(number):
            return isinstance(number, int | float) and number <= 50
    return False

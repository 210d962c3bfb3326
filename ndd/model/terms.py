"""From a formula and covariates to a model matrix that can be estimated."""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ndd.errors import DataError, OptionError, listing
from ndd.model.covariates import typed, typed_like
from ndd.model.design import Design
from ndd.model.expression import Learnt
from ndd.model.formula import Formula
from ndd.numerics.arrays import Floats, Ints
from ndd.tables.table import Places

_MAX_COLUMNS = 500


@attrs.frozen(eq=False)
class Terms:
    """A formula bound to its training data, so that new rows are coded in the same way."""

    formula: Formula
    covariates: pd.DataFrame
    learnt: Learnt
    spec: Any
    matrix: Floats
    names: list[str] = attrs.field()
    """Those of the matrix's columns."""

    @names.default
    def _names_in_spec(self) -> list[str]:
        return list(self.spec.column_names)

    @classmethod
    def of(cls, formula: Formula, covariates: pd.DataFrame, places: Places) -> "Terms":
        frame = typed(covariates[list(formula.columns)], formula.labels, formula.plain, places)
        _refuse_large_interactions(formula, frame)
        learnt: Learnt = {}
        spec, matrix = _evaluate(formula, _coding(formula.terms), frame, learnt, places)
        design = cls(formula, frame, learnt, spec, matrix)
        for factor in formula.factors.values():
            factor.require_order(covariates)
        design._check_levels()
        design._check_cells()
        design._check_rank()
        return design

    @classmethod
    def from_rows(cls, formula: Formula, rows: pd.DataFrame, learnt: Learnt) -> "Terms":
        """A formula as it was fitted, from a few rows that show every level."""
        coding, places = _coding(formula.terms), Places(rows.index)
        return cls(formula, rows, learnt, *_evaluate(formula, coding, rows, learnt, places))

    @classmethod
    def without_rows(
        cls,
        formula: Formula,
        columns: pd.DataFrame,
        learnt: Learnt,
        categories: dict[str, list[Any]],
        names: list[str],
    ) -> "Terms":
        """A formula as it was fitted, which can only code new rows. `columns` gives their types."""
        from formulaic import ModelSpec
        from formulaic.parser.types import Factor

        state = {
            name: (Factor.Kind.CATEGORICAL, {"categories": levels})
            for name, levels in categories.items()
        }
        spec = ModelSpec(_coding(formula.terms), encoder_state=state)
        return cls(formula, columns, learnt, spec, np.empty((0, len(names))), names)

    @property
    def categories(self) -> dict[str, list[Any]]:
        """The levels of each factor that has some, such as `C(dose > 1)`, in the coding's order."""
        states = {name: state for name, (_, state) in self.spec.encoder_state.items()}
        return {
            name: list(own["categories"]) for name, own in states.items() if "categories" in own
        }

    @property
    def levels(self) -> dict[str, list[Any]]:
        """The labels of each column that holds labels."""
        return _levels(self.covariates)

    def factors_of(self, term: Any) -> list[str]:
        """The columns of labels that a term crosses."""
        factors, levels = self.formula.factors, self.levels
        plain = (factors[f.expr].plain_column for f in term.factors if f.expr in factors)
        return [name for name in dict.fromkeys(plain) if name in levels]

    def on(self, rows: pd.DataFrame) -> Floats:
        """The matrix for new rows."""
        frame = typed_like(rows, self.covariates)
        spec, matrix = _evaluate(self.formula, self.spec, frame, self.learnt, Places(rows.index))
        if list(spec.column_names) != self.names:  # only a damaged file can bring this about
            raise DataError(f"The formula {self.formula.text!r} does not give its fitted columns.")
        return matrix

    def around(self, term: Any) -> tuple[Floats, Floats]:
        """The matrices without a term and with it; both leave out the terms that contain it."""
        import formulaic

        constant = np.ones(len(self.matrix))
        others = [
            t for t in self.formula.terms if t.degree and not set(term.factors) <= set(t.factors)
        ]
        if np.allclose(self.matrix @ np.linalg.lstsq(self.matrix, constant)[0], constant):
            others = [*formulaic.Formula("1"), *others]

        def matrix(terms: list[Any]) -> Floats:
            if not terms:
                return np.empty((len(constant), 0))
            places = Places(self.covariates.index)
            return _evaluate(self.formula, _coding(terms), self.covariates, self.learnt, places)[1]

        return matrix(others), matrix([*others, term])

    def coding_of(self, factor: str) -> tuple[list[str], Floats]:
        """The names and the columns of one factor, after a constant."""
        import formulaic

        own = (f for term in self.formula.terms for f in term.factors if f.expr == factor)
        coding = _coding([*formulaic.Formula("1"), formulaic.parser.types.Term([next(own)])])
        places = Places(self.covariates.index)
        spec, matrix = _evaluate(self.formula, coding, self.covariates, self.learnt, places)
        return list(spec.column_names), matrix

    def _check_levels(self) -> None:
        for name, levels in self.levels.items():
            if len(levels) < 2:
                raise DataError(f"Every row has the same {name}, {levels[0]}, so it has no effect.")
            if hidden := [level for level in levels if str(level).startswith("__")]:
                raise DataError(  # formulaic would drop its column
                    f"{name} has the level {listing(hidden)}. Rename it: in a formula, a level "
                    "cannot start with two underscores."
                )

    def _check_cells(self) -> None:
        levels = self.levels
        for term in self.formula.terms:
            names = self.factors_of(term)
            if len(names) < 2:
                continue
            grid = pd.MultiIndex.from_product([levels[name] for name in names], names=names)
            present = pd.MultiIndex.from_frame(self.covariates[names].drop_duplicates())
            if len(empty := grid[~grid.isin(present)]):
                raise DataError(
                    f"The term {term} needs every cell, and no row has {name_cells(empty)}."
                )

    def _check_rank(self) -> None:
        if self.matrix.shape[1] > min(_MAX_COLUMNS, len(self.matrix)):
            raise DataError(
                f"The formula {self.formula.text!r} has {self.matrix.shape[1]} coefficients, too "
                f"many for {len(self.matrix)} rows or for the limit of {_MAX_COLUMNS}. If one "
                "of its columns names the subjects, give that to subject= instead."
            )
        scaled = self.matrix / np.linalg.norm(self.matrix, axis=0).clip(1e-300)
        triangle = np.asarray(np.linalg.qr(scaled, "r"))
        if (lost := np.abs(triangle.diagonal()) < 1e-9).any():
            j = int(lost.argmax())
            weights = np.linalg.solve(triangle[:j, :j], triangle[:j, j])
            others = [self.names[i] for i in np.flatnonzero(np.abs(weights) > 1e-6)]
            raise DataError(
                f"In the formula {self.formula.text!r}, {self.names[j]} is collinear with "
                f"{listing(others) or 'zero'}, so they are confounded: their effects cannot be "
                "told apart. Remove one."
            )


def linear_design(terms: tuple[Terms, Terms], cell: Ints) -> Design:
    """The design of two formulas, for the mean and for the precision."""
    return Design.linear(cell, terms[0].matrix, terms[1].matrix)


def name_only_groups(terms: tuple[Terms, Terms], cell: Ints) -> bool:
    """Whether two formulas only give each level of one column its own mean and precision."""
    sizes = np.bincount(cell)
    return bool(sizes.min() > 1 and len(sizes) > 1) and all(
        len(own.formula.columns) == 1
        and own.formula.columns == terms[0].formula.columns
        and sum(term.degree for term in own.formula.terms) == 1
        and own.matrix.shape[1] == len(sizes)
        for own in terms
    )


def _levels(frame: pd.DataFrame) -> dict[str, list[Any]]:
    return {
        str(name): kind.categories.tolist()
        for name, kind in frame.dtypes.items()
        if isinstance(kind, pd.CategoricalDtype)
    }


def _refuse_large_interactions(formula: Formula, frame: pd.DataFrame) -> None:
    """Count each term's coefficients from the levels, before its matrix can exhaust the memory."""
    levels = {name: len(labels) for name, labels in _levels(frame).items()}
    for term in formula.terms:
        names = {
            formula.factors[f.expr].plain_column for f in term.factors if f.expr in formula.factors
        }
        fewest = math.prod(max(levels[name] - 1, 1) for name in names if name in levels)
        if fewest > _MAX_COLUMNS:
            raise DataError(
                f"The term {term} has at least {fewest:,} coefficients, too many for the limit of "
                f"{_MAX_COLUMNS}. Is one of its columns an identifier? Subjects go in subject=."
            )


def name_cells(cells: "pd.Index[Any]") -> str:
    """`a = u and b = x; a = v and b = x`."""
    rows = cells.to_frame(index=False).astype(str).to_dict("records")
    return listing((" and ".join(f"{k} = {v}" for k, v in row.items()) for row in rows), 3, "; ")


def _coding(terms: Iterable[Any]) -> Any:
    """A formula for formulaic to code and multiply out. It looks each factor up, and runs none."""
    import formulaic
    from formulaic.parser.types import Factor, Term

    def looked_up(factor: Any) -> Any:
        computed = factor.eval_method.value == "python"
        return Factor(factor.expr, eval_method="lookup") if computed else factor

    return formulaic.Formula([Term(map(looked_up, term.factors)) for term in terms])


def _evaluate(
    formula: Formula, source: Any, frame: pd.DataFrame, learnt: Learnt, places: Places
) -> tuple[Any, Floats]:
    """formulaic's specification, and its matrix. `source` is a coding or a specification."""
    try:
        with np.errstate(all="ignore"):
            values = {name: factor.on(frame, learnt) for name, factor in formula.factors.items()}
            built = source.get_model_matrix(frame[[]], context=values, na_action="ignore")
            matrix = np.asarray(built, dtype=float)
    except DataError:
        raise
    except Exception as error:  # whatever the user's arithmetic raised
        raise OptionError(f"The formula {formula.text!r} cannot be worked out: {error}") from None
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        name = built.model_spec.column_names[column]
        raise DataError(f"{name}, in {formula.text!r}, is not finite for {places.where(row)}.")
    return built.model_spec, matrix

"""From a formula and covariates to a model matrix that can be estimated."""

import warnings
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ndd.data.cells import amounts
from ndd.data.table import Places
from ndd.errors import DataError, OptionError, listing
from ndd.model.formula import Formula, factor_columns
from ndd.model.groups import as_labels
from ndd.numerics.arrays import Floats

_MAX_COLUMNS = 500


@attrs.frozen(eq=False)
class Design:
    """A formula bound to its training data, so that new rows are coded in the same way."""

    formula: Formula
    spec: Any
    matrix: Floats
    levels: dict[str, list[Any]]
    """The labels of each column that is used as a factor."""

    @classmethod
    def of(cls, formula: Formula, covariates: pd.DataFrame, places: Places) -> "Design":
        frame = _prepared(covariates[list(formula.columns)], places)
        for name, column in frame.items():
            if column.dtype.kind not in "iuf" and column.nunique() > _MAX_COLUMNS:
                raise DataError(f"{name} has over {_MAX_COLUMNS} levels. Is it an identifier?")
        built = _evaluate(formula, formula.terms, frame)
        spec = built.model_spec
        factors = [f for term in formula.terms for f in term.factors if _is_categorical(spec, f)]
        direct = [f for f in factors if f.eval_method.value == "lookup" or f.expr.startswith("C(")]
        levels = {
            name: frame[name].drop_duplicates().tolist()
            for factor in direct
            for name in factor_columns(factor)
            if not any(sign in factor.expr for sign in "<>") or name == factor.expr
        }
        design = cls(formula, spec, _finite(built, formula, places), levels)
        design._check_cells(frame)
        design._check_rank()
        return design

    @property
    def names(self) -> list[str]:
        return list(self.spec.column_names)

    def on(self, rows: pd.DataFrame) -> Floats:
        """The matrix for new rows."""
        if absent := [name for name in self.formula.columns if name not in rows]:
            raise DataError(f"The new rows lack {listing(absent)}, which the formula needs.")
        places = Places(rows.index)
        frame = rows[list(self.formula.columns)].reset_index(drop=True)
        for name, column in frame.items():
            if (blank := column.isna()).any():
                raise DataError(f"{name} is missing in {places.where(int(blank.argmax()))}.")
            known = self.levels.get(str(name))
            if known is None:
                if column.dtype.kind not in "biuf" and amounts(column) is None:
                    raise DataError(f"{name} must hold numbers, as it did in the fit.")
                continue
            spelled = {str(level): level for level in known} | {level: level for level in known}
            labels = column.astype(object).map(lambda v, s=spelled: s.get(v, s.get(str(v))))
            if labels.isna().any():
                raise DataError(
                    f"{name} has the level {listing(column[labels.isna()].unique())}, which the "
                    f"fit never saw. It knows {listing(known)}."
                )
            frame[name] = labels.infer_objects()
        return _finite(
            _evaluate(self.formula, self.spec, _prepared(frame, places)), self.formula, places
        )

    def of_terms(self, terms: list[Any], covariates: pd.DataFrame, places: Places) -> Floats:
        """The matrix of a smaller model. It keeps the constant if this model spans it."""
        import formulaic

        constant = np.ones(len(self.matrix))
        fitted = self.matrix @ np.linalg.lstsq(self.matrix, constant)[0]
        intercept = list(formulaic.Formula("1")) * bool(np.allclose(fitted, constant))
        if not (kept := intercept + [term for term in terms if term.degree]):
            return np.empty((len(self.matrix), 0))
        frame = _prepared(covariates[list(self.formula.columns)], places)
        return _finite(
            _evaluate(self.formula, formulaic.Formula(kept), frame), self.formula, places
        )

    def _check_cells(self, frame: pd.DataFrame) -> None:
        for name, levels in self.levels.items():
            if len(levels) < 2:
                raise DataError(f"Every row has the same {name}, {levels[0]}, so it has no effect.")
        for term in self.formula.terms:
            used = [name for f in term.factors for name in factor_columns(f)]
            names = [name for name in dict.fromkeys(used) if name in self.levels]
            if len(names) < 2:
                continue
            grid = pd.MultiIndex.from_product([self.levels[name] for name in names])
            empty = grid[~grid.isin(pd.MultiIndex.from_frame(frame[names].drop_duplicates()))]
            if len(empty):
                cells = (
                    " and ".join(f"{n} = {v}" for n, v in zip(names, c, strict=True)) for c in empty
                )
                raise DataError(
                    f"The term {term} needs every cell, and no row has {listing(cells, 3, '; ')}."
                )

    def _check_rank(self) -> None:
        if self.matrix.shape[1] > min(_MAX_COLUMNS, len(self.matrix)):
            raise DataError(
                f"The formula {self.formula.text!r} has {self.matrix.shape[1]} coefficients, too "
                f"many for {len(self.matrix)} rows or for the limit of {_MAX_COLUMNS}."
            )
        scaled = self.matrix / np.linalg.norm(self.matrix, axis=0).clip(1e-300)
        triangle = np.asarray(np.linalg.qr(scaled, "r"))
        if (lost := np.abs(triangle.diagonal()) < 1e-9).any():
            j = int(lost.argmax())
            weights = np.linalg.solve(triangle[:j, :j], triangle[:j, j])
            others = [self.names[i] for i in np.flatnonzero(np.abs(weights) > 1e-6)]
            raise DataError(
                f"In the formula {self.formula.text!r}, {self.names[j]} is collinear with "
                f"{listing(others) or 'zero'}, so their effects cannot be told apart. Remove one."
            )


def _prepared(covariates: pd.DataFrame, places: Places) -> pd.DataFrame:
    """Numbers as floats or integers, and labels as categories that all occur."""
    frame = covariates.reset_index(drop=True)
    for name, column in frame.items():
        if (found := amounts(column)) is None:
            frame[name] = as_labels(column).astype("category").cat.remove_unused_categories()
            continue
        texts = (
            column.map(lambda cell: isinstance(cell, str)) if column.dtype.kind == "O" else False
        )
        if (
            bad := ~np.isfinite(found.values)
            | (np.asarray(texts) & (found.values == 0) & (column != "0"))
        ).any():
            row = int(np.argmax(bad))
            raise DataError(f"{places.where(row)}, {name} is '{column.iloc[row]}', among numbers.")
        whole = (found.values == np.round(found.values)).all() and np.abs(found.values).max() < 1000
        frame[name] = found.values.astype(int) if whole else found.values
    return frame


def _evaluate(formula: Formula, source: Any, frame: pd.DataFrame) -> Any:
    context = {"sqrt": np.sqrt, "abs": np.abs}
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return source.get_model_matrix(frame, context=context, na_action="ignore")
    except Exception as error:  # whatever the user's arithmetic raised
        raise OptionError(f"The formula {formula.text!r} cannot be worked out: {error}") from None


def _finite(built: Any, formula: Formula, places: Places) -> Floats:
    matrix = np.asarray(built, dtype=float)
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        name = built.model_spec.column_names[column]
        raise DataError(f"{name}, in {formula.text!r}, is not finite for {places.where(row)}.")
    return matrix


def _is_categorical(spec: Any, factor: Any) -> bool:
    state = spec.encoder_state.get(factor.expr)
    return state is not None and state[0].value == "categorical"

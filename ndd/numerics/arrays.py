"""Array types, and the few array idioms that the kernels share."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Numbers: TypeAlias = NDArray[Any]
"""Real or complex."""

SMALLEST = float(np.finfo(float).tiny)
"""The smallest double that has all its digits."""

CACHE_CELLS = 32_768
"""Cells in one pass of a kernel: few enough for its temporaries to stay in the CPU's cache."""

# glibc gives freed memory back to the system, unless it is under twice the largest block that was
# ever freed (see mallopt). A kernel's temporaries would then be paged in afresh on every pass,
# which took a quarter of an analysis. So one large block is made and freed, without being touched.
np.empty(16_000_000, dtype=np.uint8)


def chunks(length: int, width: int = 1, cells: int = CACHE_CELLS) -> Iterator[slice]:
    """Cut a range of rows into slices that are small enough for the processor's cache.

    Parameters
    ----------
    length, width : int
        The number of rows, and of cells in each.
    cells : int
        About how many cells a slice should hold.

    Returns
    -------
    iterator of slice
    """
    step = max(1, cells // max(1, width))
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def side_by_side(columns: Sequence[Floats]) -> Floats:
    """A new column-major matrix. Copied in blocks, so that views of one array are read once."""
    matrix = np.empty((len(columns[0]), len(columns)), order="F")
    for rows in chunks(len(matrix), cells=4096):
        for j, column in enumerate(columns):
            matrix[rows, j] = column[rows]
    return matrix


def keep_rows(batch: Floats, keep: Flags) -> Floats:
    """`batch[keep]` in column-major order, where sums along short rows are many times faster.

    Parameters
    ----------
    batch : ndarray
        A 2-D array.
    keep : ndarray of bool
        Whether to keep each row.

    Returns
    -------
    ndarray
    """
    return np.compress(keep, batch.T, axis=1).T


def sums_by(labels: Ints, values: Floats, axis: int = 0) -> Floats:
    """The sum of the entries with each label, along an axis. Labels run 0, 1, 2, … with no gap."""
    if (labels[1:] < labels[:-1]).any():
        order = np.argsort(labels, kind="stable")
        labels, values = labels[order], values.take(order, axis=axis)
    if labels[-1] == len(labels) - 1:
        return values
    return np.add.reduceat(values, labels.searchsorted(np.arange(labels[-1] + 1)), axis=axis)


def distinct(*keys: Numbers) -> tuple[Ints, Ints]:
    """A row with each distinct combination of the keys, and each row's number among those."""
    order, own = np.lexsort(keys), np.empty(len(keys[0]), dtype=np.int64)
    fresh = np.arange(len(order)) == 0
    for ordered in (key[order] for key in keys):
        fresh[1:] |= ordered[1:] != ordered[:-1]
    own[order] = fresh.cumsum() - 1
    return order[fresh], own


def sum_of_others(values: Floats) -> Floats:
    """Each entry's total less itself, along the last axis, exact even where it holds nearly all."""
    total = values.sum(axis=-1, keepdims=True)
    if values.shape[-1] == 2:
        return values[..., ::-1]
    dominant = values > 0.75 * total
    others: Floats = total - values
    if dominant.any():
        np.copyto(others, (values * ~dominant).sum(axis=-1, keepdims=True), where=dominant)
    return others


def log_shares(values: Floats) -> Floats:
    """log(value / total) along the last axis, to full relative precision near 0 too."""
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        result: Floats = sum_of_others(values) / values
        np.negative(np.log1p(result, out=result), out=result)
        if result.size and not result.min() > -np.inf:  # the ratio overflowed
            plain = np.log(values) - np.log(values.sum(axis=-1, keepdims=True))
            return np.where(np.isfinite(result), result, plain)
    return result


def summed_log_shares(values: Floats) -> Floats:
    """`log_shares` summed over the rows, on axis −2.

    Plain logs take half the time, and lose digits only in a sum that is near 0.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = values / values.sum(axis=-1, keepdims=True)
        sums: Floats = np.log(shares, out=shares).sum(axis=-2)
    if ((sums > -np.inf) & (sums < -0.02 * values.shape[-2])).all():
        return sums
    return np.asarray(log_shares(values).sum(axis=-2))


def geometric_gap(mean_log: Floats) -> Floats:
    """1 − Σ exp(s), for mean log proportions s: how far their geometric means fall short of 1.

    It is about (k − 1) / 2φ for k children, and 0 exactly when the proportions never vary.

    Parameters
    ----------
    mean_log : ndarray
        The mean log proportions, with the children on the last axis.

    Returns
    -------
    ndarray
    """
    largest = mean_log.max(axis=-1, keepdims=True)
    top = mean_log == largest
    ties = (top.sum(axis=-1) - 1) * np.exp(largest[..., 0])
    return np.asarray(-np.expm1(largest[..., 0]) - (np.exp(mean_log) * ~top).sum(axis=-1) - ties)


def log_softmax(logs: Floats) -> Floats:
    """`log_shares(exp(logs))`, where the exponentials may underflow."""
    shifted = logs - logs.max(axis=-1, keepdims=True)
    top = shifted == 0
    others = (np.exp(shifted) * ~top).sum(axis=-1, keepdims=True)
    result: Floats = shifted - np.log1p(others + (top.sum(axis=-1, keepdims=True) - 1))
    return result

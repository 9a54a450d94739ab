"""Generalised least squares for many variances at once, in a basis that makes them diagonal."""

from typing import NamedTuple

import numpy as np

TINY = 1e-9  # of the largest information; less than this is none


class Reduced(NamedTuple):
    """By model and variance, once the fixed effects are taken out."""

    products: np.ndarray  # weighted cross-products of the columns that remain
    log_det: np.ndarray  # of the variance and of the fixed effects' information
    df: np.ndarray


def reduce(fixed: np.ndarray, rest: np.ndarray, weights: np.ndarray) -> Reduced:
    """Take the `fixed` columns out of the `rest`. One that the others explain is skipped.

    Columns are by model, coordinate and column; `weights` by model, variance and coordinate.
    If the models differ only in the rest, `fixed` and `weights` need hold only one.
    """
    cross, least = _products(fixed, rest, weights), TINY * weights.sum(-1)
    pivots = np.full((len(cross), *least.shape), np.inf)
    information = np.empty((len(cross), *pivots.shape))  # its upper triangle, a row at a time
    columns, by_coordinate = fixed.swapaxes(1, 2).copy(), weights.swapaxes(1, 2)
    for j in range(len(cross)):
        row = information[j, j:]
        np.matmul(columns[:, j:] * columns[:, j, None], by_coordinate, out=row.swapaxes(0, 1))
        if j:
            slopes = information[:j, j] / pivots[:j]
            row -= np.einsum("imv,ikmv->kmv", slopes, information[:j, j:])
            cross[j] -= np.einsum("imv,ikmv->kmv", slopes, cross[:j])
        np.copyto(pivots[j], row[0], where=row[0] > least)
    explained = np.einsum("jamv,jbmv->abmv", cross, cross / pivots[:, None])
    products = (_products(rest, rest, weights) - explained).transpose(2, 3, 0, 1)
    known, exists = pivots < np.inf, weights > 0
    log_det = np.log(np.where(known, pivots, 1)).sum(0) - np.log(weights + ~exists).sum(-1)
    return Reduced(products, log_det, exists.sum(-1) - known.sum(0))


def _products(a: np.ndarray, b: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """a'W b, by the two columns, model and variance: in that order, each step has long rows."""
    pairs = a.swapaxes(1, 2)[:, :, None] * b.swapaxes(1, 2)[:, None]
    models, rows, columns, size = pairs.shape
    products = times(pairs.reshape(models, rows * columns, size), weights.swapaxes(1, 2))
    by_pair = np.ascontiguousarray(products.swapaxes(0, 1))
    return by_pair.reshape(rows, columns, models, weights.shape[1])


def times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a @ b, by model. If one `b` serves for all, a single product is quicker than many."""
    return np.asarray(a.reshape(len(b), -1, a.shape[2]) @ b).reshape(*a.shape[:2], b.shape[2])


def orthonormal(rows: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Gram-Schmidt, by model, row and coordinate.

    A row that those before it explain, to within a sum of squares of `least`, becomes zeros.
    """
    rows = rows.copy()
    for j in range(rows.shape[1]):
        row, before = rows[:, j, None], rows[:, :j]
        if j:
            row -= row @ before.swapaxes(1, 2) @ before
        squares = row @ row.swapaxes(1, 2)
        squares[squares <= least[:, None, None]] = np.inf
        row /= np.sqrt(squares)
    return rows


def without(precision: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """P - P x (x'P x)⁻¹ x'P for each column x of `fixed`: precisions that are blind to them."""
    least = _least(precision)
    for column in fixed.T:
        weighted = precision @ column
        pivot = (weighted @ column)[..., None]
        scaled = weighted / np.where(pivot > least, pivot, np.inf)
        precision = precision - weighted[..., None] * scaled[..., None, :]
    return precision


def estimate(
    precision: np.ndarray, y: np.ndarray, shapes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The size x'P y / x'P x and variance 1 / x'P x of each column x of `shapes`, fitted alone.

    `precision` is year by year and `y` by year, after any shared axes. NaN where unknowable.
    """
    weighted = precision @ shapes
    information = np.einsum("...ij,ij->...j", weighted, shapes)
    variance = 1 / np.where(information > _least(precision), information, np.nan)
    return (y[..., None, :] @ weighted)[..., 0, :] * variance, variance


def least_information(by_year: np.ndarray) -> np.ndarray:
    """What counts as none, given the information on each year alone."""
    return np.asarray(TINY * np.maximum(by_year.max(-1, keepdims=True), 1e-3))


def _least(precision: np.ndarray) -> np.ndarray:
    return least_information(precision.diagonal(0, -2, -1))

"""Generalised least squares for many variances at once, in a basis that makes them diagonal."""

from typing import NamedTuple

import numpy as np

TINY = 1e-9  # of the largest information; less than this is none


class Reduced(NamedTuple):
    """By model and variance, once the fixed effects are taken out."""

    products: np.ndarray  # weighted cross-products of the columns that remain
    log_det: np.ndarray  # of the variance and of the fixed effects' information
    df: np.ndarray


def reduce(columns: np.ndarray, weights: np.ndarray, fixed: int) -> Reduced:
    """Take out the first `fixed` columns. One that the others already explain is skipped.

    `columns` is by model, coordinate and column; `weights` by model, variance and coordinate.
    """
    models, size, k = columns.shape
    pairs = (columns[..., None] * columns[..., None, :]).reshape(models, size, k * k)
    products = (weights @ pairs).reshape(*weights.shape[:2], k, k)
    log_det = -np.log(np.where(weights > 0, weights, 1)).sum(-1)
    df = (weights > 0).sum(-1)
    least = TINY * weights.sum(-1)
    for _ in range(fixed):
        known = products[..., 0, 0] > least
        pivot = np.where(known, products[..., 0, 0], np.inf)
        edge = products[..., 0, 1:]
        explained = edge[..., None] * (edge / pivot[..., None])[..., None, :]
        products = products[..., 1:, 1:] - explained
        log_det = log_det + np.log(np.where(known, pivot, 1))
        df = df - known
    return Reduced(products, log_det, df)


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


def _least(precision: np.ndarray) -> np.ndarray:
    return np.asarray(TINY * np.maximum(precision.diagonal(0, -2, -1).max(-1), 1e-3)[..., None])

"""The production model's covariances, from the Jacobian of its predictions and the prior on r."""

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from catchq.frameworks.covariance import Covariance, Quantity
from catchq.frameworks.production.model import Document, Index, biomass_path

_STEP = 1e-6


def next_catch(fit: Document) -> Quantity:
    """At Fmsy, which is r/2."""
    catch = np.exp(_log_stock(np.log([fit["r"], fit["k"]]), fit)[-1])
    return Quantity("catch", float(fit["input"]["year"][-1] + 1), float(catch))


def log_sds(fit: Document) -> np.ndarray:
    """Of each year's biomass, which are those of F too, and then of the next catch."""
    stock = _stock_slopes(fit)
    _, parameters = _linearised(fit, stock, powers=True)
    sds: np.ndarray = np.sqrt(np.einsum("ij,jk,ik->i", stock, parameters[:2, :2], stock))
    return sds


def covariance(fit: Document, observations: pd.DataFrame) -> Covariance:
    model, stock = fit["input"], _stock_slopes(fit)
    jacobian, parameters = _linearised(fit, stock, powers=False)
    keys = [(one["name"], year) for one in model["series"] for year in one["year"]]
    used = observations.reset_index(drop=True).query("used")
    at = pd.MultiIndex.from_tuples(keys).get_indexer(
        pd.MultiIndex.from_frame(used[["series", "year"]])
    )
    year, biomass = float(model["year"][-1]), fit["biomass"][-1]
    quantities = {
        Quantity("biomass", year, biomass): stock[-2],
        Quantity("f", year, model["catch"][-1] / biomass): -stock[-2],
        next_catch(fit): stock[-1],
    }
    quantities = {quantity: row for quantity, row in quantities.items() if quantity.value > 0}
    last = np.pad(np.array(list(quantities.values())), ((0, 0), (0, len(parameters) - 2)))
    slopes = np.vstack([jacobian[at], last])
    powers = [
        np.where(used["series"] == name, np.log(used["predicted"] / used["q"]), 0)
        for name in used["series"][used["beta_estimated"]].unique()
    ]
    matrix = slopes @ parameters @ slopes.T
    return Covariance(used.index.to_numpy(), list(quantities), matrix, powers)


def _log_stock(point: np.ndarray, fit: Document) -> np.ndarray:
    """Each year's biomass, and then the next year's catch."""
    r, k = np.exp(point)
    path = biomass_path(r, k, [*fit["input"]["catch"], 0])
    logs: np.ndarray = np.log([*path[:-1], path[-1] * r / 2])
    return logs


def _stock_slopes(fit: Document) -> np.ndarray:
    """In log r and log K."""
    point, steps = np.log([fit["r"], fit["k"]]), _STEP * np.eye(2)
    changes = [_log_stock(point + step, fit) - _log_stock(point - step, fit) for step in steps]
    slopes: np.ndarray = np.column_stack(changes) / (2 * _STEP)
    return slopes


def _linearised(fit: Document, stock: np.ndarray, powers: bool) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobian of every log prediction, and the parameters' covariance. r and K come first."""
    model, shared, own, weights = fit["input"], [], [], []
    for series, fitted in zip(model["series"], fit["fits"], strict=True):
        index = Index(series, model["year"])
        shared.append(fitted["beta"] * stock[index.at])
        power = [np.log(fit["biomass"])[index.at]] * (powers and series["beta_free"])
        own.append(np.column_stack([index.design, *power]))
        weights.append(index.used / np.square(fitted["sd_log"]))
    jacobian = np.hstack([np.vstack(shared), block_diag(*own)])
    information = jacobian.T @ (np.concatenate(weights)[:, None] * jacobian)
    information[0, 0] += model["r_prior"]["sd_log"] ** -2
    return jacobian, np.linalg.pinv(information, hermitian=True)

"""The errors that apply_advice derives and the intervals of reweight, worked by hand."""

import numpy as np
import pytest

import catchq
from tests.fits import fit_of, noise
from tests.hyperstability.test_levels import indices, logs


def test_a_corrected_index_carries_the_error_of_beta_by_the_delta_method():
    advice = catchq.estimate_beta(indices(logs(0.6)))
    beta, se = advice.estimates.loc[0, ["beta", "beta_se"]]
    fit = fit_of(noise(20, 0.3), sd_log=0.1, kind="cpue", stock="cod", age=3)
    rows = catchq.apply_advice(fit, advice).observations
    centred = np.log(fit["observed"].to_numpy()) - np.log(fit["observed"]).mean()
    slope = (centred / (beta + 1e-6) - centred / (beta - 1e-6)) / 2e-6
    assert rows["new_sd_log"].to_numpy() == pytest.approx(np.hypot(0.1 / beta, slope * se))


def test_an_sd_that_the_model_estimated_has_95_percent_limits_on_the_log_scale():
    fit = fit_of(noise(20, 0.3), sd_log=0.3, error_estimated=True, log_sd_se=0.2)
    row = catchq.reweight(fit, lambda table: table).steps.iloc[0]
    sd = 0.3 * np.exp(0.2 * np.array([-1.959964, 1.959964]))
    assert [row["cv_low"], row["cv_high"]] == pytest.approx(np.sqrt(np.expm1(sd**2)))

import numpy as np
import pytest

from catchq.frameworks.covariance import NoCovariance
from catchq.frameworks.r import host
from catchq.sources.opening import open_model

pytest.importorskip("rpy2.rinterface")


def test_each_q_follows_its_own_rows_of_the_sorted_table(shared):
    if not host.ask("requireNamespace", "stockassessment"):
        pytest.skip("SAM is not installed")
    model = open_model(shared / "assessments" / "sam_turbot.rds")
    found = model.framework.covariance(model)
    rows = model.read["observations"].iloc[found.rows]
    used = np.flatnonzero(rows["used"])
    errors = (np.outer(rows["sd_log"], rows["sd_log"]) * found.error_correlation)[used][:, used]
    levels = np.equal.outer(rows["q_group"].to_numpy(float)[used], rows["q_group"].unique())
    followed = found.matrix[used][:, used] @ np.linalg.solve(errors, levels)
    np.testing.assert_allclose(followed, levels, atol=1e-4)
    assert [(q.name, q.year) for q in found.quantities] == [
        ("biomass", 2017), ("f", 2017), ("recruits", 2017), ("catch", 2018),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("file", "remedy"),
    [
        ("assessments/sam_herring_0.12.4.rds", "Install it|install the version that fitted it"),
        ("frameworks/jabba/one_index.rds", "save.trj = TRUE"),
        ("frameworks/wham/yellowtail_1.0.7_random_recruits.rds", "WHAM 2"),
        ("frameworks/flr/ple4.FLXSA.rds", "Give one as a table"),
    ],
)
def test_a_fit_that_gives_none_says_what_to_do(file, remedy, shared):
    model = open_model(shared / file)
    with pytest.raises(NoCovariance, match=remedy):
        model.framework.covariance(model)

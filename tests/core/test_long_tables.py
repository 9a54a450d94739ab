"""The quick ways through a long table give what pandas gives."""

import numpy as np
import pandas as pd
import pytest

from catchq.core.groups import group_numbers
from catchq.core.rows import row_views


def test_row_views_hold_what_records_hold():
    table = pd.DataFrame({"series": ["a", "b"], "n": [3, 4], "p": [0.5, 0.1]}, index=[7, 2])
    assert list(map(dict, row_views(table))) == table.to_dict("records")
    with pytest.raises(KeyError):
        next(row_views(table))["year"]


def test_groups_of_a_long_table_may_recur_and_have_missing_keys():
    rng = np.random.default_rng(1)
    runs = pd.DataFrame(
        {
            "series": pd.Series(rng.choice(np.array(["a", "b", None]), 20_000), dtype="string"),
            "age": pd.Series(rng.choice(np.array([1, 2, None]), 20_000), dtype="Int64"),
        }
    )
    table = runs.loc[runs.index.repeat(rng.integers(1, 8, len(runs)))]
    expected = table.groupby(["series", "age"], sort=False, dropna=False).ngroup()
    assert (group_numbers(table, ["series", "age"]) == expected).all()

import pytest

import catchq
from catchq.frameworks.r.host import session

ri = pytest.importorskip("rpy2.rinterface")


@pytest.mark.parametrize("save", ["saveRDS(x, '{}.rds')", "save(x, file = '{}.RData')"])
def test_column_applies_to_a_data_frame_in_an_r_file(tmp_path, save):
    session()
    table = "data.frame(Jahr = 2001:2003, biomass = 900, numbers = c(110, 150, 170), re = 0.25)"
    ri.evalr(f"local({{x <- {table}; {save.format((tmp_path / 'index').as_posix())}}})")
    (path,) = tmp_path.iterdir()
    result = catchq.read(path, column={"year": "Jahr", "index": "numbers", "cv": "re"})
    assert result["index"]["index"].tolist() == [110, 150, 170]
    assert set(result["index"]["cv"]) == {0.25}
    assert [item["name"] for item in result.inputs] == [path.name]


def test_column_applies_to_a_data_frame_that_is_opened_as_a_model(tmp_path):
    session()
    path = tmp_path / "index.rds"
    table = "data.frame(Jahr = 2001:2003, biomass = 900, numbers = c(110, 150, 170), re = 0.3)"
    ri.evalr(f"saveRDS(cbind(series = 'trawl', {table}), '{path.as_posix()}')")
    column = {"year": "Jahr", "index": "numbers", "cv": "re"}
    rows = catchq.apply_advice(path, added_cv={"trawl": 0.4}, column=column)["observations"]
    assert rows["observed"].tolist() == [110, 150, 170]
    assert rows["new_cv"].tolist() == pytest.approx([0.5] * 3)


def test_column_applies_to_a_data_frame_that_is_in_r():
    session()
    table = ri.evalr("data.frame(year = 2001:2002, biomass = 900, numbers = c(110, 150))")
    assert catchq.read(table, column={"index": "numbers"})["index"]["index"].tolist() == [110, 150]

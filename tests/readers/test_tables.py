"""Tables as people save them give the clean result, or a message that names the cause."""

import gzip

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather as feather
import pytest
from hypothesis import given
from hypothesis import strategies as st

import catchq
from catchq.core import limits

CLEAN = (
    "species,year,biomass,cv\n"
    "Þorskur,2001,1200.5,0.2\nÞorskur,2002,900.25,0.3\n"
    "NA,2001,15.5,0.2\nNA,2002,0,0.25\n"
    "007,2001,7.5,0.1\n007,2002,8.5,0.1\n"
    "Tarakihi/Nemadactylus,2001,3.5,0.4\nTarakihi/Nemadactylus,2002,4.5,0.4\n"
)
HEADER, *ROWS = CLEAN.splitlines()
TABLE = pd.DataFrame([row.split(",") for row in ROWS], columns=HEADER.split(",")).astype(
    {"year": int, "biomass": float, "cv": float}
)
SAVED = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Windows encoding": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "title": "Trawl survey, all areas\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\nNA", "\n\n,,,\nNA") + "\n\n",
    "stray spaces": CLEAN.replace(",", " , "),
    "letter case": CLEAN.replace(HEADER, "Species,YEAR,Biomass,CV"),
    "other spellings": CLEAN.replace(HEADER, "Common name,Yr,biomass_t,biomass_cv"),
    "write.csv": "\n".join([f'"",{HEADER}', *(f'"{i}",{row}' for i, row in enumerate(ROWS, 1))]),
    "write.table": "\n".join([HEADER, *(f"{i},{row}" for i, row in enumerate(ROWS, 1))]),
    "percent signs": CLEAN.replace(",0.2\n", ",20%\n"),
    "thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "könnun 2024.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return catchq.read(path, **options)

    return read


def assert_clean(table, expected=TABLE):
    assert table.to_dict("list") == expected.to_dict("list")


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms(read, form):
    assert_clean(read(SAVED[form]).survey)


@pytest.mark.parametrize("prefix", ["", "X"])
def test_years_across_the_columns(read, prefix):
    wide = TABLE.pivot(index="species", columns="year", values="biomass").add_prefix(prefix)
    expected = TABLE.sort_values(["species", "year"]).drop(columns="cv")
    assert_clean(read(wide.to_csv()).survey, expected)


def test_arrow_parquet_and_data_frames(tmp_path):
    TABLE.to_parquet(tmp_path / "a.parquet")
    feather.write_feather(TABLE, tmp_path / "a.arrow")
    frames = TABLE, TABLE.set_index("year"), TABLE.astype({"species": "category"})
    for source in (*tmp_path.iterdir(), pa.Table.from_pandas(TABLE), *frames):
        assert_clean(catchq.read(source).survey)


def test_excel(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "survey.xlsx"
    book.active.append(["Notes on the survey"])
    sheet = book.create_sheet("2024")
    for row in [["Biomass"], [], list(TABLE), *TABLE.to_numpy().tolist()]:
        sheet.append(row)
    book.save(path)
    assert_clean(catchq.read(path).survey)
    book.copy_worksheet(sheet)["C4"] = "=1+1"
    book.save(path)
    with pytest.raises(catchq.InputError, match='sheet="2024"'):
        catchq.read(path)
    assert_clean(catchq.read(path, sheet="2024").survey)
    with pytest.raises(catchq.InputError, match=r"row 4: biomass is '=1\+1'"):
        catchq.read(path, sheet="2024 Copy")


def test_a_name_is_not_split_silently(read):
    text = "species,year,biomass\nred cod,2001,1\nred\xa0cod,2002,2\nRed cod,2003,3\n"
    result = read(text)
    assert result.survey["species"].tolist() == ["red cod", "red cod", "Red cod"]
    assert "'red cod' and 'Red cod'" in result.findings["message"][0]


def test_own_column_names(read):
    assert_clean(read(CLEAN.replace("year", "Ár"), column={"year": "Ár"}).survey)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("15.5", "lots"), "line 4: biomass is 'lots'.*Correct it"),
        (CLEAN.replace("15.5", "__import__('os')"), "line 4: biomass is .*not a number"),
        (CLEAN.replace("15.5", "inf"), "line 4: biomass is"),
        (CLEAN.replace(",0.3\n", ",20\n"), "line 3: cv is 20. Is it a percentage"),
        (CLEAN.replace(",0.3\n", ",-0.3\n"), "line 3: cv is -0.3"),
        (CLEAN + ROWS[0], "line 10: this row is a duplicate of line 2"),
        (CLEAN.replace("15.5,0.2", "15.5"), "line 4: this row has 3 cells"),
        (CLEAN.replace("15.5", '"15,5"'), "decimal comma"),
        (CLEAN.replace("NA,2001", "NA,"), "line 4: year is empty"),
        (CLEAN.replace("year", "when"), 'no column year.*column={"year"'),
        (CLEAN.replace("cv", "year"), "two columns are called year"),
        ("species;year;biomass\ncod;2001;1.234\n", "may mark decimals or thousands"),
        (CLEAN.replace("2001", "1000000000"), "year is 1e\\+09"),
        (HEADER, "no rows"),
        ("\n", "empty"),
        (b"\x00\x01\x02 picture", "not text"),
        (gzip.compress(CLEAN.encode())[:-20], "damaged or cut off"),
        (b"PAR1 and no more", "damaged or cut off"),
        (b"PK\x03\x04 and no more", "not a readable Excel"),
    ],
)
def test_bad_tables_name_the_file_the_place_and_the_remedy(read, content, message):
    with pytest.raises(catchq.InputError, match="könnun 2024.csv.*" + message):
        read(content)


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("FILE_BYTES", CLEAN),
        ("UNPACKED_BYTES", SAVED["gzip"]),
        ("CELLS", CLEAN),
        ("COLUMNS", CLEAN),
        ("YEARS", CLEAN),
        ("SPECIES", CLEAN),
    ],
)
def test_limits(read, monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(catchq.InputError, match="above catchq's limit of 1"):
        read(content)


def test_a_cv_becomes_a_log_sd_and_seasons_keep_their_order(read):
    text = "series,year,season,observed,predicted,cv\na,2001,2,5,6,1\na,2001,1,7,6,1\n"
    rows = read(text).observations
    assert rows["sd_log"].tolist() == pytest.approx([0.8326] * 2, abs=1e-4)
    assert rows[["observed", "time"]].to_numpy().tolist() == [[7, 2001], [5, 2001.5]]


@given(at=st.integers(0, len(CLEAN)), junk=st.text(max_size=3), cut=st.integers(0, 9))
def test_damage_is_never_a_crash(read, at, junk, cut):
    try:
        tables = read(CLEAN[:at] + junk + CLEAN[at + cut :]).tables
    except catchq.InputError as error:
        assert "könnun" in str(error)
    else:
        assert len(next(iter(tables.values()))) >= len(ROWS) - 1


@given(st.lists(st.floats(0, 1e12), min_size=1, max_size=5), st.sampled_from([",", ";", "\t"]))
def test_numbers_survive_exactly(read, values, separator):
    table = pd.DataFrame({"species": "cod", "year": range(len(values)), "biomass": values})
    text = table.assign(cv=0.25).to_csv(sep=separator, decimal="," if separator == ";" else ".")
    assert read(text).survey["biomass"].tolist() == values

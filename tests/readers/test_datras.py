import gzip
import zipfile

import pandas as pd
import pytest

import catchq
from catchq.core.errors import InputError

KEY = "RecordType,Survey,Quarter,Country,Ship,Gear,StNo,HaulNo,Year"
HH = KEY + ",Month,Day,TimeShot,HaulDur,StatRec,HaulVal,StdSpecRecCode,DataType"
HL = KEY + ",SpecCodeType,SpecCode,SpecVal,Sex,TotalNo,SubFactor,HLNoAtLngt,ValidAphiaID"
COD, HADDOCK = "164712", "164744"


def haul(n, rect="40F1", kind="R", minutes=30, valid="V", standard=1):
    return f"{n},{n},YEAR,2,1,{n},{minutes},{rect},{valid},{standard},{kind}"


def fish(n, number, code=COD, factor=1, total=-9, valid=1, sex=-9, system="T", aphia=-9):
    return f"{n},{n},YEAR,{system},{code},{valid},{sex},{total},{factor},{number},{aphia}"


def write(path, hauls, catches, year=2000, survey="NS-IBTS", quarter=1, ship="A"):
    lines = []
    for header, kind, rows in ((HH, "HH", hauls), (HL, "HL", catches)):
        lines += [header, *(f"{kind},{survey},{quarter},DK,{ship},GOV,{row}" for row in rows)]
    path.write_text("\n".join(lines).replace("YEAR", str(year)) + "\n")
    return path


def index(source, **options):
    table = catchq.stratified_biomass(source, **options)["biomass"]
    return table.set_index(["survey", "species", "year"])["biomass"].to_dict()


def codes(result):
    return set(result.findings["code"])


@pytest.fixture
def small(tmp_path):
    return write(tmp_path / "a.csv", [haul(1), haul(2)], [fish(1, 3), fish(2, 5)])


def test_the_north_sea_file_gives_the_known_values(shared):
    result = catchq.stratified_biomass(shared / "tows" / "datras_ns_ibts_2009_q1.zip")
    table = result["biomass"].set_index("species")
    assert table.loc[[COD, HADDOCK], "biomass"].round(2).tolist() == [28.24, 283.69]
    assert set(table["n_tows"]) == {398}
    assert set(table["unit"]) == {"number per hour"}
    assert len(result["strata"]) == 180
    assert {"datras_invalid_hauls", "datras_species_left_out"} <= codes(result)


@pytest.mark.parametrize(
    ("kind", "catches", "rate"),
    [
        ("C", [fish(1, 4), fish(1, 6)], 10),
        ("C", [fish(1, 4, factor=2)], 8),
        ("R", [fish(1, 4, factor=2.5), fish(1, 1, sex="F")], 33),
        ("S", [fish(1, 4, factor=2)], 24),
        ("R", [fish(1, 4, factor=-9)], 12),
        ("R", [fish(1, -9, total=7, valid=4, factor=2)], 21),
        ("R", [fish(1, 2, total=5), fish(1, 3, total=5), fish(1, 9, valid=0)], 15),
    ],
)
def test_a_catch_is_raised_to_an_hour(tmp_path, kind, catches, rate):
    path = write(tmp_path / "a.csv", [haul(1, kind=kind, minutes=20)], catches)
    assert catchq.read(path)["tows"]["n_" + COD].tolist() == [rate]


def test_zeros_count_and_rectangles_weigh_equally(tmp_path):
    hauls = [haul(1), haul(2), haul(3, "41F1"), haul(4, valid="I"), haul(5, minutes=-9)]
    hauls += [haul(6, "-9"), haul(7, standard=2), haul(8, kind="-9")]
    path = write(tmp_path / "a.csv", hauls, [fish(n, 10) for n in (1, *range(3, 10))])
    assert index(path) == {("NS-IBTS Q1", COD, 2000): (10 + 20) / 2}
    found = catchq.read(path).findings["code"].value_counts().to_dict()
    assert found == {
        "datras_unusable_hauls": 4,
        "datras_invalid_hauls": 1,
        "datras_no_haul": 1,
        "datras_empty_hauls": 1,
    }


def test_a_catch_that_was_not_counted_is_announced(tmp_path):
    path = write(tmp_path / "a.csv", [haul(1), haul(2)], [fish(1, 3), fish(2, -9, valid=5)])
    assert "empty_catch" in codes(catchq.stratified_biomass(path))


@pytest.mark.parametrize(("tsn", "aphia", "given"), [(COD, 126436, -9), ("99", 77, 77)])
def test_old_and_new_codes_are_one_species(tmp_path, tsn, aphia, given):
    write(tmp_path / "a.csv", [haul(1)], [fish(1, 1, tsn, aphia=given)], survey="-9")
    write(tmp_path / "b.csv", [haul(1)], [fish(1, 2, aphia, system="W")], 2001)
    expected = {("NS-IBTS Q1", str(aphia), 2000): 2, ("NS-IBTS Q1", str(aphia), 2001): 4}
    assert index(tmp_path) == index(tmp_path, species=[tsn]) == expected
    assert "datras_no_survey" in codes(catchq.read(tmp_path))


def test_an_old_code_is_not_taken_for_a_new_one_of_the_same_number(tmp_path):
    path = write(tmp_path / "a.csv", [haul(1)], [fish(1, 1, 99), fish(1, 2, 99, system="W")])
    assert index(path) == {("NS-IBTS Q1", "99", 2000): 4, ("NS-IBTS Q1", "T99", 2000): 2}
    assert "datras_unlinked_codes" in codes(catchq.read(path))


def test_surveys_and_quarters_stay_apart_with_their_own_species(small, tmp_path):
    write(tmp_path / "b.csv", [haul(1)], [fish(1, 1)], quarter=3)
    write(tmp_path / "c.csv", [haul(1)], [fish(1, 2, HADDOCK)], survey="BITS")
    assert index(small.parent) == {
        ("BITS Q1", HADDOCK, 2000): 4,
        ("NS-IBTS Q1", COD, 2000): 8,
        ("NS-IBTS Q3", COD, 2000): 2,
    }


@pytest.mark.parametrize("ship", ["A", "recoded"])
def test_a_haul_in_two_files_counts_once(small, tmp_path, ship):
    other = write(tmp_path / "b.csv", [haul(1)], [fish(1, 3), fish(1, 4, HADDOCK)], ship=ship)
    assert list(index([small, other]).values()) == [8, 4]
    assert codes(catchq.read([small, other])) == {"datras_repeated_hauls"}
    write(other, [haul(1)], [fish(1, 30)], ship=ship)
    assert list(index([small, other]).values()) == [8]
    assert "datras_copies_differ" in codes(catchq.read([small, other]))


def test_a_haul_repeated_within_a_file_counts_once(small, tmp_path):
    stacked = write(tmp_path / "b.csv", [haul(1), haul(2)] * 2, [fish(1, 3), fish(2, 5)] * 2)
    (tmp_path / "c.csv").write_text(small.read_text() * 2)
    assert index(stacked) == index(tmp_path / "c.csv") == index(small)


def test_every_packing_gives_the_same_tows(small, tmp_path):
    text = small.read_text()
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr("hh.csv", text[: text.index(HL)])
        archive.writestr("hl.csv", text[text.index(HL) :])
        archive.writestr("readme.txt", "About")
    (tmp_path / "c.gz").write_bytes(gzip.compress(text.encode()))
    windows = text.replace(",", ";").replace("\n", "\r\n").replace("HaulVal", "HaulValidity")
    (tmp_path / "d.csv").write_bytes(windows.encode("utf-8-sig"))
    catchq.read(small).save(tmp_path / "saved")
    for name in ("b.zip", "c.gz", "d.csv", "saved", "."):
        assert index(tmp_path / name) == {("NS-IBTS Q1", COD, 2000): 8}


def test_extremes_finds_a_year_and_keeps_a_rare_species_of_the_users(tmp_path):
    for year in range(2000, 2015):
        catches = [
            fish(n, (20 + (n * s + year * (s + 2)) % 7) * (3 if year == 2007 else 1), s)
            for n in range(1, 25)
            for s in range(1, 11)
        ]
        hauls = [haul(n, f"4{n % 3}F1") for n in range(1, 25)]
        write(tmp_path / f"{year}.csv", hauls, [*catches, fish(1, 1), fish(2, 1, HADDOCK)], year)
    result = catchq.find_extremes(sorted(tmp_path.iterdir()), species=["126436"], bootstrap=0)
    years = result["years"].set_index("year")
    assert years.loc[2007, "flag"] == "high"
    assert set(result["adjusted"]["species"]) == {COD}
    left_out = result.findings.set_index("code").loc["datras_species_left_out", "message"]
    assert left_out.endswith(f": {HADDOCK}.")
    assert {key[1] for key in index(tmp_path, species=[HADDOCK])} == {HADDOCK}


def test_the_command_line_takes_several_files(small, tmp_path, cli):
    other = write(tmp_path / "b.csv", [haul(1)], [fish(1, 1)], 2001)
    cli("biomass", small, other, "--out", tmp_path / "out")
    assert pd.read_csv(tmp_path / "out" / "biomass.csv")["biomass"].tolist() == [8, 2]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:-9], "cut off"),
        (lambda text: text[: text.index(HL)], "no HL"),
        (lambda text: text.replace("HaulDur", "x"), "lacks HaulDur"),
        (lambda text: text.replace(",30,", ",half,"), "HaulDur.*half"),
        (lambda text: text.replace(",V,", ",I,"), "no haul that can be used"),
        (lambda text: text.replace("2000,T", "2001,T"), "no HL records for NS-IBTS Q1 2000"),
    ],
)
def test_a_damaged_file_is_refused(small, damage, words):
    small.write_text(damage(small.read_text()))
    with pytest.raises(InputError, match=words):
        index(small)


@pytest.mark.parametrize(
    ("species", "empty", "refused"),
    [
        (6, [3, 9, 20], True),
        (6, [9], False),
        (1, range(31, 41), True),
        (1, range(2, 41, 2), False),
        (1, [40], False),
    ],
)
def test_missing_length_records_are_told_from_true_zeros(tmp_path, species, empty, refused):
    hauls = [haul(n) for n in range(1, 41)]
    catches = [fish(n, 5, s + 1) for n in range(1, 41) if n not in empty for s in range(species)]
    path = write(tmp_path / "a.csv", hauls, catches)
    if refused:
        with pytest.raises(InputError, match=f"{len(empty)} of the 40 valid hauls.*cut off"):
            index(path)
        write(path, hauls, catches + [fish(n, 0, 1) for n in empty])
    assert index(path)["NS-IBTS Q1", "1", 2000] == pytest.approx(10 * (1 - len(empty) / 40))


def test_the_north_sea_file_is_refused_when_cut_off_at_the_end_of_a_line(shared, tmp_path):
    with zipfile.ZipFile(shared / "tows" / "datras_ns_ibts_2009_q1.zip") as archive:
        lines = archive.read(archive.namelist()[0]).splitlines(keepends=True)
    (tmp_path / "cut.csv").write_bytes(b"".join(lines[:40_000]))
    with pytest.raises(InputError, match="cut off"):
        catchq.read(tmp_path / "cut.csv")


def test_other_mistakes_are_refused(small, tmp_path):
    with pytest.raises(InputError, match="no valid haul caught"):
        index(small, species=["cod"])
    (tmp_path / "b.csv").write_text("year,biomass\n2000,1\n")
    with pytest.raises(InputError, match="not a DATRAS"):
        index([small, tmp_path / "b.csv"])
    (tmp_path / "c.zip").write_bytes(b"PK\x03\x04 cut")
    with pytest.raises(InputError, match="archive is damaged"):
        catchq.find_extremes(tmp_path)


def with_row_numbers(lines, first, number):
    return [first + lines[0], *(number.format(i) + line for i, line in enumerate(lines[1:], 1))]


SAVED = {
    "by R": lambda lines: with_row_numbers(lines, '"",', '"{}",'),
    "by pandas": lambda lines: with_row_numbers(lines, ",", "{},"),
    "in lower case": lambda lines: [lines[0].lower(), *lines[1:]],
    "with empty rows": lambda lines: [lines[0], e := "," * lines[0].count(","), *lines[1:], e],
    "with old line ends": lambda lines: ["\r".join(lines)],
    "with decimal haul numbers": lambda lines: [x.replace("GOV,1,1", "GOV,1.0,1.0") for x in lines],
}


@pytest.mark.parametrize("how", SAVED)
def test_records_that_were_saved_again(small, tmp_path, how):
    lines, hauls, catches = small.read_text().splitlines(), tmp_path / "hh", tmp_path / "hl"
    hauls.write_text("\n".join(lines[:3]))
    catches.write_text("\n".join(SAVED[how](lines[3:])), newline="")
    assert catchq.read([hauls, catches])["tows"]["n_" + COD].tolist() == [6, 10]


def test_records_below_a_row_of_units_are_not_passed_over(small, tmp_path):
    later = write(tmp_path / "b.csv", [haul(3)], [fish(3, 7)])
    later.write_text(later.read_text().replace(HL, HL + "\n-,-,-"))
    with pytest.raises(InputError, match="records of type -"):
        catchq.read([small, later])


@pytest.mark.parametrize("served", ["", "-9,-9,"])
def test_the_api_s_header_has_two_fields_that_its_rows_may_lack(tmp_path, served):
    hauls = [f"{haul(n)},{served}20260101" for n in (1, 2)]
    path = write(tmp_path / "a.csv", hauls, [fish(1, 3), fish(2, 5)])
    longer = HH + ",EDOM,ReasonHaulDisruption,DateofCalculation"
    path.write_text(path.read_text().replace(HH, longer) + "  \n,,,\n")
    assert list(index(path).values()) == [8]
    path.write_text(path.read_text().replace("EDOM", "Other,More,EDOM,Third"))
    with pytest.raises(InputError, match="damaged"):
        catchq.read(path)


@pytest.mark.parametrize("name", ["BycSpecRecCode", "BySpecRecCode", "bycatch_species_code"])
def test_unrecorded_bycatch_is_named_under_each_spelling(tmp_path, name):
    path = write(tmp_path / "a.csv", [haul(1) + ",1", haul(2) + ",0"], [fish(1, 3), fish(2, 5)])
    path.write_text(path.read_text().replace(HH, f"{HH},{name}"))
    assert "datras_bycatch_unrecorded" in codes(catchq.read(path))

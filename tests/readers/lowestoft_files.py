"""A small invented Lowestoft stock: 2001-2004, ages 1-3."""


def quantity(title, code, *rows, layout=1, years="2001 2004", ages="1 3"):
    return "\n".join([title, f"1 {code}", years, ages, str(layout), *rows]) + "\n"


def index(*names):
    return "\n".join(["A stock", "1", *names]) + "\n"


CATCH_ROWS = ("101.5 52 13", "104 55.25 16", "107 58 19.5", "110 61 22")
CATCH = [101.5, 52, 13, 104, 55.25, 16, 107, 58, 19.5, 110, 61, 22]
TUNING = """Tuning data
102
Spring survey
2002 2004
1 1 0.25 0.5
1 2
1 31.5 12
1 33 14.5
1 35 16
Trawlers
2001 2003
1 1 0 1
2 3
1500 21 5.5
1600 23 6
1700 25 7.5
"""
FLEET_CATCH = [31.5, 12, 33, 14.5, 35, 16, 21, 5.5, 23, 6, 25, 7.5]
FILES = {
    "stock.idx": index("cn.dat", "sw.dat", "nm.dat", "mo.dat", "****", "fleets.tun"),
    "cn.dat": quantity("Catch in numbers", 2, *CATCH_ROWS),
    "sw.dat": quantity("Stock weights", 4, "0.5 1.5 2.5", layout=2),
    "nm.dat": quantity("Natural mortality", 5, "0.2", layout=3),
    "mo.dat": quantity("Maturity", 6, "0.1", "0.2", "0.3", "0.4", layout=5),
    "fleets.tun": TUNING,
}


def write(folder, changes=None):
    """The stock, with some files replaced, or removed by None."""
    for path in folder.iterdir():
        path.unlink()
    for name, text in (FILES | (changes or {})).items():
        if text is not None:
            (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder

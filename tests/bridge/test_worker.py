import json
import subprocess
import sys

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from catchq_bridge.exchange import decode, encode

SERVER = """
import warnings
from catchq_bridge.worker import serve

def noisy():
    print("stray output")
    warnings.warn("careful")
    return 1

calls = {"noisy": noisy, "refuse": lambda: int("x"), "crash": lambda: 1 / 0}
serve(calls, ValueError, lambda x: x, lambda x: x)
"""


def test_replies_carry_ids_warnings_and_errors_and_no_stray_output(tmp_path):
    place = {"arguments": {}, "folder": str(tmp_path), "directory": str(tmp_path)}
    lines = [json.dumps({"id": c, "call": c, **place}) for c in ("refuse", "crash", "noisy")]
    done = subprocess.run(
        [sys.executable, "-c", SERVER], input="\n".join(lines), capture_output=True, text=True
    )
    refuse, crash, noisy = map(json.loads, done.stdout.splitlines())
    assert refuse["error"]["expected"] and "Traceback" not in refuse["error"]["message"]
    assert not crash["error"]["expected"] and "ZeroDivisionError" in crash["error"]["message"]
    assert noisy == {"id": "noisy", "value": 1, "warnings": ["careful"]}
    assert done.returncode == 0


@given(
    st.lists(
        st.tuples(
            st.none() | st.integers(-(2**31) + 1, 2**31 - 1),
            st.none() | st.booleans(),
            st.none() | st.text(max_size=4),
            st.floats(),
        ),
        min_size=1,
    )
)
def test_tables_cross_unchanged(tmp_path, rows):
    types = {"i": "Int64", "b": "boolean", "s": "string", "x": float}
    table = pd.DataFrame(rows, columns=list(types), dtype=object).astype(types)
    back = decode(json.loads(json.dumps(encode({"in": [table]}, tmp_path))), tmp_path)["in"][0]
    assert [back[name].dtype.kind for name in "ibx"] == ["i", "b", "f"]
    pd.testing.assert_frame_equal(back.astype(types), table, check_exact=True)

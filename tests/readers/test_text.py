"""Bytes become text in one way, for tables and TOML alike."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import catchq
from catchq.readers.files import decode, read_toml

WESTERN = st.text('aZ09 ,;.\n"#%±µ°²½€\u2013\u2019åäöæøðþéèñçßÅÖÞ', min_size=1)


@settings(derandomize=True, deadline=None)
@given(WESTERN, st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
def test_text_comes_back_however_odd_its_words(text, encoding):
    text = f"series,year\nHöst {text}"
    assert decode(text.encode(encoding), "a.csv") == text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_one_accent_deep_in_a_long_file_is_read(encoding):
    text = "trawl,2001,1.5\n" * 800_000 + "Höst,2001,1.5\n" + "trawl,2001,1.5\n" * 1_000
    assert decode(text.encode(encoding), "a.csv").endswith(text[-20_000:])


@pytest.mark.parametrize(
    "content", [b"\x89PNG\0\0\0\r", "a,b\n".encode("utf-16")[:-1], b"\xef\xbb\xbfH\xf6st"]
)
def test_what_is_not_text_is_refused(content):
    with pytest.raises(catchq.InputError, match="a.csv: this is not text"):
        decode(content, "a.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_toml_is_read_as_windows_saves_it(tmp_path, encoding):
    (path := tmp_path / "own.toml").write_bytes('[a]\r\ndrop = ["Höst"]\r\n'.encode(encoding))
    assert read_toml(path) == {"a": {"drop": ["Höst"]}}


@pytest.mark.parametrize("text", ["[cv", "a = " + "[" * 5_000 + "]" * 5_000], ids=["cut", "deep"])
def test_faulty_toml_is_refused(tmp_path, text):
    (path := tmp_path / "own.toml").write_text(text)
    with pytest.raises(catchq.InputError, match="own.toml: this is not valid TOML"):
        read_toml(path)

"""Paths, streams, encodings, archives, DataFrames and Parquet."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fastmix.data.lifedata import LifeData
from fastmix.errors import DataError
from fastmix.extras import MissingExtraError
from fastmix.readers import sources
from fastmix.readers.decoding import decode
from fastmix.readers.reading import read_data, read_source

TEXT = "time,mode\n12.5,wear\n30,censored\n1400,crack\n"
DATA = LifeData([12.5, 30, 1400], [1, 0, 1], ["wear", None, "crack"])


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_decodes_unicode_with_or_without_a_mark(encoding, mark):
    text = TEXT.replace("wear", "Износ 磨损")
    assert decode((mark + text).encode(encoding)) == text


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        ("cp1252", "Verschleiß größer"),
        ("cp1252", "été"),
        ("cp1251", "Износ подшипника"),
        ("gbk", "轴承磨损导致的失效"),
        ("cp932", "ベアリングの摩耗による故障"),
        ("cp949", "베어링 마모로 인한 고장"),
    ],
)
def test_decodes_code_pages(encoding, word):
    text = TEXT.replace("wear", word)
    assert decode(text.encode(encoding)) == text


def test_mends_a_stray_byte_in_utf8():
    assert decode("durée,".encode() + "usée".encode("cp1252")) == "durée,usée"


def test_a_named_encoding_is_obeyed():
    assert decode("Łódź".encode("cp1250"), "cp1250") == "Łódź"
    with pytest.raises(DataError, match="Line 2 is not valid utf-8"):
        decode(b"time\n\xe9\n", "utf-8")


def test_a_guessed_encoding_is_reported():
    assert "cp1252 (a guess)" in read_source(io.BytesIO("durée\n1\n".encode("cp1252"))).describe()


def test_reads_paths_open_files_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "life.xlsx"
    path.write_text(TEXT, encoding="utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    with path.open("rb") as binary, path.open(encoding="utf-16") as text:
        assert [read_data(source) for source in (path, str(path), binary, text, "-")] == [DATA] * 5


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda raw: zipped(life=raw)])
def test_reads_compressed_text(pack):
    assert read_data(io.BytesIO(pack(TEXT.encode()))) == DATA
    with pytest.raises(DataError, match="damaged"):
        read_data(io.BytesIO(pack(TEXT.encode())[:-12]))


def test_unreadable_sources_are_data_errors(tmp_path):
    closed = io.StringIO()
    closed.close()
    for source, message in [
        (tmp_path / "absent.csv", "absent.csv: There is no such file"),
        (tmp_path, "folder|cannot be read"),
        (closed, "cannot be read"),
        ([1, 2, 3], "use LifeData"),
        (io.BytesIO(bytes(range(256)) * 8), "not text"),
        (io.BytesIO(zipped(a=TEXT, b=TEXT)), "2 files"),
    ]:
        with pytest.raises(DataError, match=message):
            read_data(source)


def test_refuses_past_the_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "MAX_ROWS", 100)
    monkeypatch.setattr(sources, "MAX_BYTES", 100_000)
    monkeypatch.setattr(sources, "ALWAYS_UNPACKED", 1000)
    (tmp_path / "large.csv").write_bytes(b"1\n" * 50_001)
    for source, message in [
        (tmp_path / "large.csv", "larger than the limit"),
        (io.BytesIO(b"1\n" * 50_001), "larger than the limit"),
        (io.BytesIO(b"1\n" * 200), "past the limit of 100"),
        (pd.DataFrame({"time": np.ones(101)}), "past the limit of 100"),
        (io.BytesIO(gzip.compress(b"1" * 90_000)), "unpacks to more"),
        (io.BytesIO(zipped(mimetype=b"", sheet=b"1" * 900_000)), "unpacks to more"),
    ]:
        with pytest.raises(DataError, match=message):
            read_data(source)


def test_text_needs_no_heavy_imports():
    script = (
        "import io, sys; from fastmix.readers.reading import read_source;"
        f"read_source(io.BytesIO({TEXT.encode()!r})).describe();"
        "print([name for name in ('pandas', 'pyarrow', 'scipy.stats', 'charset_normalizer') if name in sys.modules])"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert run.stdout.strip() == "[]", run.stderr


@pytest.mark.parametrize(
    "frame",
    [
        pd.read_csv(io.StringIO(TEXT)),
        pd.read_csv(io.StringIO(TEXT), dtype=str),
        pd.read_csv(io.StringIO(TEXT)).convert_dtypes().astype({"mode": "category"}),
        pd.read_csv(io.StringIO(TEXT), index_col="time"),
        pd.read_csv(io.StringIO(TEXT)).reindex([0, 9, 1, 2]),
        pd.DataFrame({"T": [12.5, "30+", "1400"], "Cause": ["wear", None, "crack"]}),
        pd.DataFrame({"time": DATA.time, "event": DATA.failed, "mode": DATA.component, "tags": [[1], [2], []]}),
        pd.DataFrame([[12.5, "wear"], [30, "censored"], [1400, "crack"]]),
    ],
)
def test_reads_frames(frame):
    before = frame.copy()
    assert read_data(frame) == DATA
    assert frame.equals(before)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.Series([1.0, np.nan, 2.0]), "Row 2, column 1: the time is missing"),
        (pd.DataFrame({"time": pd.to_timedelta([1, 2], unit="D")}), "Row 1, column 'time': .* duration"),
        (pd.DataFrame({"time": [1, 2], "event": pd.array([True, None])}), "Row 2, column 'event'"),
        (pd.DataFrame([[1, 2], [3, 4]], columns=["time", "time"]), "Several columns"),
        (pd.DataFrame({"time": []}), "no rows"),
        (pd.DataFrame(), "no rows"),
    ],
)
def test_refuses_frames(frame, message):
    with pytest.raises(DataError, match=message):
        read_data(frame)


@st.composite
def life_data(draw):
    size = draw(st.integers(1, 12))

    def column(elements):
        return np.array(draw(st.lists(elements, min_size=size, max_size=size)))

    time, failed = column(st.floats(0, 1e30) | st.sampled_from([1.234, 12.0])), column(st.booleans())
    names = st.sampled_from([None, 0, 1, 2.5, "a", "A", "S", "unknown", "censored", "NA", "Total", 'x, "y"'])
    component = draw(st.none() | st.lists(names, min_size=size, max_size=size))
    upper = np.where(failed & column(st.booleans()), 2 * time, np.nan)
    return LifeData(time, failed, component, column(st.integers(1, 2000)), upper, time * column(st.floats(0, 1)))


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(life_data(), st.booleans())
@example(LifeData([1.0], component=["NA"]), False)
def test_to_frame_reads_back(data, index):
    assert read_data(data.to_frame()) == data
    assert read_data(io.StringIO(data.to_frame().to_csv(index=index))) == data


def test_reads_parquet():
    pytest.importorskip("pyarrow")
    raw = DATA.to_frame().to_parquet()
    assert read_data(io.BytesIO(raw)) == DATA
    with pytest.raises(DataError, match="damaged"):
        read_data(io.BytesIO(raw[:-20]))


@pytest.mark.parametrize(("module", "raw"), [("pyarrow.parquet", b"PAR1\0"), ("python_calamine", b"\xd0\xcf\x11\xe0")])
def test_a_missing_extra_is_named(monkeypatch, module, raw):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtraError, match=r"fastmix\[files\]"):
        read_data(io.BytesIO(raw))

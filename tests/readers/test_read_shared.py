"""Public files, against the counts published with them."""

import io
from pathlib import Path

import pytest

from fastmix.errors import DataError
from fastmix.readers.reading import read_data

SHARED = Path(__file__).parents[3] / "shared"
pytestmark = pytest.mark.skipif(not SHARED.is_dir(), reason="there is no shared folder beside the repository")

# Options needed, units, failures, sum of failure times, failures by mode.
FILES = {
    "ApplianceB.txt": ({}, 4758, 141, 22146, {"Wear": 102, "Cracked": 39}),
    "DeviceG.txt": ({}, 30, 22, 2911, {"Surge": 15, "Wearout": 7}),
    "ShockAbsorber.txt": ({}, 38, 11, 190690, {"Mode1": 7, "Mode2": 4}),
    "lfp1370.txt": ({}, 4156, 28, 1607.75, {}),
    "contour_challenge.csv": ({}, 1762, 3, 3921, {}),
    "NELS28.DAT": ({"failed": 1}, 70, 12, 36570, {}),
    "gehan.dat": ({"time": 2, "status": 3}, 42, 30, 291, {}),
    "lymphoma.csv": ({"failed": "1"}, 80, 54, 3845, {}),
    "device_failure.csv": ({"failed": [1, 2]}, 30, 22, 2911, {1: 7, 2: 15}),
    "EXA1.csv": ({}, 127, 123, 2380, {}),
    "cancer.csv": ({"failed": [2]}, 228, 165, 46695, {}),
    "lung.xlsx": ({"censored": 1}, 228, 165, 46695, {}),
}
DATA_SETS = {
    "radio": (369, 325),
    "voltage_bars": (58, 45),
    "shock_absorber": (38, 11),
    "bearing_cage": (1703, 6),
    "fan": (70, 12),
    "fluid_34kv": (19, 19),
    "fluid_progressive": (19, 8),
    "device_g": (30, 22),
    "lfp1370": (4156, 28),
    "lung": (228, 165),
    "ovarian": (26, 12),
    "electronics": (4082, 10),
    "defective_sample": (13645, 1350),
    "cracks_interval": (167, 94),
    "channing_truncated": (458, 176),
}


@pytest.mark.parametrize("name", FILES)
def test_files(name):
    if name.endswith(".xlsx"):
        pytest.importorskip("python_calamine")
    options, units, failures, total, modes = FILES[name]
    data = read_data(SHARED / "files" / name, **options)
    assert (data.n, data.n_failures, data.failures_by_label()) == (units, failures, modes)
    assert (data.time * data.count)[data.failed].sum() == pytest.approx(total)
    if options:
        with pytest.raises(DataError, match="--failed"):
            read_data(SHARED / "files" / name)


@pytest.mark.parametrize("name", DATA_SETS)
def test_data_sets_as_they_are_and_retyped(name):
    path = SHARED / "data" / f"{name}.csv"
    data = read_data(path)
    assert (data.n, data.n_failures) == DATA_SETS[name]
    header, rows = path.read_text().split("\n", 1)
    retyped = f"Prüfung 7\n\n{header.upper()}\n{rows}".replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        assert read_data(io.BytesIO(retyped.encode(encoding))) == data

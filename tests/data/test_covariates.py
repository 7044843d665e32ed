import io
import pickle

import numpy as np
import pandas as pd
import pytest

from fastmix.data.lifedata import LifeData
from fastmix.errors import DataError, FastmixWarning
from fastmix.readers.reading import read_data, read_source

COLUMNS = {"celsius": [150, 170.5, 170.5], "method": ["old", "new", "NA"]}
DATA = LifeData([5, 8, 9], [1, 1, 0], ["wear", "crack", None], [1, 2, 3], covariates=COLUMNS)
TEXT = "hours,status,Celsius,method,serial\n5,1,150,old,A\n8,1,170.5,new,B\n9,0,170.5,new,C\n"


def test_covariates_are_read_only_numbers_or_text():
    celsius, method = DATA.covariates.values()
    assert (celsius.dtype, celsius.tolist(), method.tolist()) == (float, *COLUMNS.values())
    for data in (DATA, pickle.loads(pickle.dumps(DATA)), DATA.unlabelled()):
        assert data.covariates["celsius"].tolist() == COLUMNS["celsius"]
        assert not any(values.flags.writeable for values in data.covariates.values())
    assert not LifeData([1]).covariates


def test_a_frame_is_taken_by_position_and_copied():
    frame = pd.DataFrame(COLUMNS, index=[9, 3, 1]).astype({"method": "category"})
    data = LifeData(DATA.time, DATA.failed, DATA.component, DATA.count, covariates=frame)
    frame.loc[9, "celsius"] = 0
    assert data == DATA != LifeData(DATA.time, DATA.failed, DATA.component, DATA.count, covariates=frame)


def test_covariates_survive_a_frame_and_its_csv():
    assert read_data(DATA.to_frame()) == DATA
    assert read_data(io.StringIO(DATA.to_frame().to_csv(index=False))) == DATA
    levels = LifeData([1, 2], horizon=[3, None], covariates={"weights": [2, 3], "lot": ["1", "2"]})
    assert read_data(levels.to_frame()) == levels


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ({"x": [1, np.nan]}, "Row 2.*'x' is missing"),
        ({"x": ["a", None]}, "Row 2.*'x' is missing"),
        ({"x": pd.Series([pd.NA, 1], dtype="Int64")}, "Row 1.*'x' is missing"),
        ({"x": [1, np.inf]}, "Row 2.*'x' is infinite"),
        ({"x": [1, "a"]}, "Row 2.*mixes numbers and text"),
        ({"x": [1, 2, 3]}, "'x' has 3"),
        ({"time": [1, 2]}, "cannot be called 'time'"),
        ({1: [1, 2]}, "must be text"),
        ([[1, 2]], "dict of columns or a DataFrame"),
    ],
)
def test_bad_covariates(covariates, message):
    with pytest.raises(DataError, match=f"(?i){message}"):
        LifeData([1, 2], covariates=covariates)


def test_the_reader_keeps_the_columns_named_under_those_names():
    reading = read_source(io.StringIO(TEXT), covariates=["celsius", 4])
    expected = {"celsius": [150, 170.5, 170.5], "method": ["old", "new", "new"]}
    assert reading.data == LifeData([5, 8, 9], [1, 1, 0], covariates=expected)
    assert reading.unused == ("'serial'",) and "covariates  'celsius', 'method'" in reading.describe()
    assert not read_data(io.StringIO(TEXT)).covariates


def test_a_row_of_counts_gives_its_covariates_to_failures_and_survivors():
    data = read_data(io.StringIO("hours,failures,suspensions,volts\n5,2,3,10\n8,0,4,20\n"), covariates="volts")
    assert data == LifeData([5, 5, 8], [1, 0, 0], count=[2, 3, 4], covariates={"volts": [10, 10, 20]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("Celsius", "Celcius"), "'celsius'.*Celcius"),
        (TEXT.replace("150", ""), "Row 2, column 'Celsius': the covariate is missing"),
        (TEXT.replace("old", "NA"), "Row 2, column 'method': the covariate is missing"),
        (TEXT.replace("150", "15O"), "Row 2, column 'Celsius': '15O' is not a number"),
    ],
)
def test_bad_covariates_in_a_file(text, message):
    with pytest.raises(DataError, match=message):
        read_data(io.StringIO(text), covariates=["celsius", "method"])


def test_levels_typed_in_two_ways_are_one_with_a_caution():
    with pytest.warns(FastmixWarning, match="'New.' is read as 'new'"):
        data = read_data(io.StringIO(TEXT.replace("old", "New.")), covariates=["method"])
    assert data.covariates["method"].tolist() == ["new"] * 3

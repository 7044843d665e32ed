import pickle

import numpy as np
import pandas as pd
import pytest

from fastmix.data.lifedata import LifeData
from fastmix.errors import DataError, FastmixWarning


def test_counts_weigh_units_failures_and_labels():
    data = LifeData([1, 2, 3, 4], [1, 1, 0, 1], ["b", "a", "a", None], count=[2, 3, 10, 1])
    assert (data.n, data.n_failures, data.failures_by_label()) == (16, 6, {"a": 3, "b": 2})
    assert data.codes.tolist() == [1, 0, -1, -1]
    assert data.component.tolist() == ["b", "a", None, None]
    assert repr(data) == "<LifeData: 16 units, 6 failures (a: 3, b: 2)>"


def test_defaults_are_one_exact_failure_a_row():
    data = LifeData([3, 1])
    assert data == LifeData([3.0, 1.0], [True, True], [None, None], [1, 1], [np.nan, np.nan], [0, 0])
    assert data != LifeData([1, 3])


@pytest.mark.parametrize("form", [list, tuple, np.array, lambda values: pd.Series(values, index=[7, 5, 6])])
def test_containers_are_alike(form):
    expected = LifeData([1, 2, 3], [1, 0, 1], [1, 1, 2], [1, 2, 3])
    assert LifeData(form([1, 2, 3]), form([True, False, True]), form([1.0, 1.0, 2.0]), form([1, 2, 3])) == expected


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA, "", " "])
def test_a_missing_label_is_unknown(missing):
    assert LifeData([1, 2], component=["a", missing]).component.tolist() == ["a", None]


def test_numbers_sort_before_text_among_labels():
    assert LifeData([1, 2, 3, 4], component=["a", 10, 2.0, 2]).labels == (2, 10, "a")


def test_arrays_are_read_only_copies():
    time, failed = np.array([1.0, 2.0]), np.array([True, False])
    data = LifeData(time, failed)
    time[0], failed[0] = 9.0, False
    assert data == LifeData([1, 2], [1, 0])
    for name in ("time", "failed", "count", "upper", "entry", "codes"):
        assert not getattr(data, name).flags.writeable


def test_an_upper_equal_to_the_time_or_infinite_is_no_interval():
    data = LifeData([0, 2, 3], [1, 1, 0], upper=[1, 2, np.inf])
    np.testing.assert_array_equal(data.upper, [1, np.nan, np.nan])
    with pytest.warns(FastmixWarning, match="infinite upper"):
        LifeData([1, 2], upper=[2, np.inf])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": []}, "no rows"),
        ({"time": [1, np.nan]}, "Row 2: the time is missing"),
        ({"time": [1, -2]}, "Row 2: .* negative"),
        ({"time": [np.inf, 1]}, "Row 1: .* infinite"),
        ({"time": [1, "x"]}, "Row 2: .* not a number"),
        ({"time": [[1, 2], [3, 4]]}, "one flat list"),
        ({"time": np.ma.array([1, 2], mask=[0, 1])}, "Row 2: the time is missing"),
        ({"time": pd.to_timedelta([1, 2], unit="h")}, "plain numbers"),
        ({"failed": [1, 2]}, "Row 2: failed"),
        ({"failed": [1, None]}, "Row 2: failed is missing"),
        ({"failed": [1]}, "1 values, but there are 2"),
        ({"component": ["a"]}, "1 values, but there are 2"),
        ({"component": [{}, {}]}, "text or a number"),
        ({"count": [1, 0.5]}, "Row 2: .* whole number"),
        ({"count": [1, np.inf]}, "limit"),
        ({"count": 0}, "no units"),
        ({"upper": [2, 1]}, "Row 2: upper"),
        ({"upper": [2, 3], "failed": [1, 0]}, "Row 2: a unit still running"),
        ({"entry": [0, 3]}, "Row 2: entry"),
        ({"entry": -1}, "negative"),
    ],
)
def test_refuses(arguments, message):
    with pytest.raises(DataError, match=message):
        LifeData(**{"time": [1, 2]} | arguments)


def test_from_failures_adds_the_survivors():
    expected = LifeData([1.2, 3.1, 0.4, 4], [1, 1, 1, 0], [1, 1, 2, None], [1, 1, 1, 2])
    assert LifeData.from_failures([[1.2, 3.1], [0.4]], n=5, stop=4) == expected
    assert LifeData.from_failures([3, 1], n=5) == LifeData([3, 1, 3], [1, 1, 0], count=[1, 1, 3])
    assert LifeData.from_failures([[3, 1]]) == LifeData([3, 1])
    assert LifeData.from_failures([[], []], n=4, stop=2) == LifeData([2], False, count=4)


@pytest.mark.parametrize("failures", [[3, 1], [3.0, "1"], np.array([3, 1]), np.array([[3.0, 1.0]]), (np.float32(3), 1)])
@pytest.mark.parametrize("n", [5, 5.0, np.int64(5)])
def test_from_failures_takes_any_kind_of_number(failures, n):
    data = LifeData.from_failures(failures, n)
    assert data == LifeData([3, 1, 3], [1, 1, 0], count=[1, 1, 3])
    assert (data.n, data.n_failures, data.count.flags.writeable) == (5, 2, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], 1), "more than the n = 1"),
        (([1, 2], 3, 1.5), "before the last failure"),
        (([], 3), "give stop"),
        (([],), "no rows"),
        (([1, 2], -1), "whole number"),
        (([1, 2], 10**13), "past the limit"),
        ((np.array([1, np.nan]), 3), "Row 2: the time is missing"),
        (([1, [2]],), "mixes"),
        ((1,), "list of times"),
    ],
)
def test_from_failures_refuses(arguments, message):
    with pytest.raises(DataError, match=message):
        LifeData.from_failures(*arguments)


def test_progressive_removes_units_at_each_failure():
    expected = LifeData([1, 1, 2, 3, 3], [1, 0, 1, 1, 0], ["a", None, "b", "a", None], [1, 2, 1, 1, 4])
    assert LifeData.progressive([1, 2, 3], [2, 0, 4], ["a", "b", "a"]) == expected


def test_frames_pickles_and_unlabelled_copies_keep_every_row():
    arguments = {"time": [1, 2, 3], "failed": [1, 1, 0], "count": [1, 2, 3], "upper": [2, None, None], "entry": 0.5}
    data = LifeData(component=[1, "b", None], **arguments)
    frame = data.to_frame()
    assert list(frame) == ["time", "failed", "component", "count", "upper", "entry"]
    assert LifeData(**frame) == data
    assert pickle.loads(pickle.dumps(data)) == data
    assert data.unlabelled() == LifeData(**arguments)


def test_a_left_censored_unit_failed_after_its_entry():
    assert LifeData([0, 0], upper=[5, 5], entry=[1, 0]) == LifeData([1, 0], upper=[5, 5], entry=[1, 0])
    with pytest.raises(DataError, match=r"entry \(5\) is not before the time by which the unit had failed"):
        LifeData([0], upper=[5], entry=[5])


@pytest.mark.parametrize("rows", [3, 5000])
@pytest.mark.parametrize("given", [{}, {"component": "a", "count": 2, "upper": 3.0, "entry": 1.0, "horizon": 4.0}])
def test_the_columns_for_the_kernels_are_the_attributes(rows, given):
    data = LifeData(np.full(rows, 2.0), **given)
    names = ("time", "failed", "codes", "count", "upper", "entry", "horizon")
    for name, column in zip(names, data._columns(), strict=True):
        np.testing.assert_array_equal(column, getattr(data, name), strict=True)

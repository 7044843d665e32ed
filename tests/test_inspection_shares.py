"""The share of the survivors that leaves at an inspection is rounded as on paper."""

import pytest

import fastmix as fm


@pytest.mark.parametrize(("share", "leaving"), [(0.29, 29), (0.57, 57), (0.299, 29)])
def test_a_share_is_rounded_down_but_not_by_the_error_of_a_float(share, leaving):
    data = fm.Inspections(100, [1, 2], [share, 0]).sample("Exponential(rate=1e-12)", rng=0)
    assert data.count[data.time == 1].sum() == leaving

"""Warnings about a study's estimates."""

import warnings

import pytest

import fastmix as fm


def run(prior):
    options = {"priors": {"mine": prior}, "losses": ["SquaredError()", "Entropy(1)"], "replications": 8}
    return fm.Study("Weibull()", {"scale": 2, "shape": 1.5}, ["TypeII(20, 15)"], ["lindley"], **options).run(
        1, progress=False
    )


def test_a_mean_that_is_infinite_is_named():
    """Under Jeffreys' prior, given the shape k, E scale is proportional to Γ(r - 1 / k)."""
    with pytest.warns(fm.FastmixWarning, match=r"do not exist.*: SquaredError\(\) for scale[;.].* from lindley"):
        run("jeffreys")


def test_proper_priors_bring_no_warning():
    with warnings.catch_warnings(record=True, action="always") as caught:
        run({"scale": "LogNormal(1, 1)", "shape": "Gamma(2, 1)"})
    assert caught == []

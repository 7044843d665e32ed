"""Groups, and the samples of regressions."""

import math

import numpy as np
import pytest
from scipy import stats

import fastmix as fm
from fastmix.schemes import as_scheme
from fastmix.simulation import Simulator

KNOWN = {"scale:intercept": 3, "scale:log(volts)": -1, "scale:method[old]": -0.5}
TRUTH = fm.Regression("Weibull(shape=1.5)", scale="log(volts) + method", known=KNOWN)
SCHEMES = [
    fm.AdaptiveProgressive([1] * 6, 1.0),
    fm.Inspections(9, [0.3, 0.7]),
    fm.RandomCensoring(7, "Exponential(rate=1)"),
]
GROUPS = fm.Groups(SCHEMES, volts=[10, 20, 20], method=["new", "new", "old"])


def test_each_group_is_its_own_test_at_its_own_conditions():
    simulator = Simulator(TRUTH, GROUPS._rule())
    sample = simulator.draw(np.random.default_rng(3).random((16, simulator.n_uniforms)))
    rng, scales = np.random.default_rng(3), np.exp([3, 3, 2.5]) / [10, 20, 20]
    for i in range(16):
        data = simulator.life_data(sample, i)
        parts = [scheme.sample(fm.Weibull(scale=scale, shape=1.5), rng) for scheme, scale in zip(SCHEMES, scales)]
        for name in ("time", "failed", "count", "upper"):
            np.testing.assert_allclose(
                getattr(data, name), np.concatenate([getattr(one, name) for one in parts]), 1e-13
            )
        rows = [len(one.time) for one in parts]
        assert data.covariates["volts"].tolist() == np.repeat([10, 20, 20], rows).tolist()
        assert data.covariates["method"].tolist() == np.repeat(["new", "new", "old"], rows).tolist()
        assert sample.tests[i // 8, :, i % 8] == pytest.approx([data.n_failures, np.fmax(data.time, data.upper).max()])


def test_one_endless_group_leaves_the_whole_test_without_rows():
    cured = fm.Mixture("Weibull(scale=1, shape=1)", "NeverFails()", weights=[0.5, 0.5])
    simulator = Simulator(cured, fm.Groups([fm.TypeI(5, 1), fm.Complete(1)])._rule())
    sample = simulator.draw(np.random.default_rng(0).random((400, simulator.n_uniforms)))
    units = np.add.reduceat(sample.block.weight, sample.block.segments[:, 0, 0, 0])
    endless = sample.tests[:, 1] == math.inf
    assert (units == np.where(endless, 0, 6)).all() and stats.binomtest(int(endless.sum()), 400).pvalue > 0.001


@pytest.mark.parametrize(
    "groups", [GROUPS, fm.Groups(["Complete(2)"], **{"Rel. humidity": [80]}), fm.Groups([fm.Complete(2)])]
)
def test_groups_have_one_text(groups):
    assert as_scheme(repr(groups)) == groups and hash(as_scheme(repr(groups))) == hash(groups)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Groups([Complete(3), Complete(3)], volts=[1])", "2 schemes, but 1 values of volts"),
        ("Groups([Complete(3), Complete(3)], volts=[1, 'high'])", "each value of volts must be a number"),
        ("Groups([])", "number of groups must be"),
        ("Groups(Complete(3))", "must be a list"),
        ("Groups([Groups([Complete(3)])])", "cannot hold Groups"),
        ("Groups([Complete(3)], volts=[5])", "needs the covariate method"),
        ("Groups([Complete(3)], volts=[0], method=['old'])", "log"),
        ("Groups([Complete(3)], volts=[1], method=['older'])", "level of method"),
        ("Complete(3)", r"use the scheme Groups\(\[...\], volts=\[...\], method="),
    ],
)
def test_bad_input_names_its_cause(text, cause):
    with pytest.raises(fm.ModelError, match=cause):
        as_scheme(text).sample(TRUTH)

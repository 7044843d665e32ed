"""Families typed as papers print them, against the same text evaluated by mpmath."""

import math
from functools import partial
from itertools import combinations_with_replacement

import mpmath as mp
import numpy as np
import pytest

import fastmix as fm
from fastmix.families.probing import evaluate
from fastmix_kernels.runtime.slots import DENSITY

G = "(1 - exp(-l*x))"
ALPHA_POWER = "(a**(1 - exp(-l*x)) - 1)/(a - 1)"
#: Each cancels in its own way. A parameter r is real.
CDFS = {
    "AlphaPower": (ALPHA_POWER, {"a": 5, "l": 0.5}),
    "ToppLeone": ("(2*x - x**2)**a", {"a": 2.5}),
    "InverseLindley": ("(1 + t/((1 + t)*x))*exp(-t/x)", {"t": 2}),
    "Transmuted": (f"(1 + r)*{G} - r*{G}**2", {"r": -0.6, "l": 2}),
    "OddLogLogistic": (f"{G}**a/({G}**a + (1 - {G})**a)", {"a": 2, "l": 0.5}),
    "Sine": (f"sin(pi/2*{G})", {"l": 1}),
    "HalfCauchy": ("2/pi*atan(x/s)", {"s": 2}),
    "Erlang": ("1 - (1 + l*x + (l*x)**2/2)*exp(-l*x)", {"l": 2}),
    "Maxwell": ("erf(x/(s*sqrt(2))) - sqrt(2/pi)*x/s*exp(-x**2/(2*s**2))", {"s": 2}),
}


def declare(name):
    text, values = CDFS[name]
    domains = {key: "real" if key == "r" else "positive" for key in values}
    return fm.family(name, cdf=text, parameters=domains, support=(0, 1 if name == "ToppLeone" else math.inf))


def precise(text, x, values):
    return eval(text, {**vars(mp), **{key: mp.mpf(value) for key, value in values.items()}, "x": mp.mpf(x)})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CDFS)
def test_both_tails_match_mpmath(name):
    text, values = CDFS[name]
    model, checked = declare(name)(**values), 0
    later = [1 - 1e-5, 1 - 1e-13] if name == "ToppLeone" else [3, 30, 80, 600, 1e9, 1e200]
    with mp.workdps(700):
        for x in [1e-80, 1e-9, 0.002, 0.1, 0.9, *later]:
            cdf, step = precise(text, x, values), mp.mpf(x) * 1e-30
            if min(cdf, 1 - cdf) > mp.mpf("1e-600"):
                density, checked = (precise(text, x + step, values) - cdf) / step, checked + 1
                assert model.logsf(x) == pytest.approx(float(mp.log1p(-cdf)), rel=1e-11, abs=1e-300)
                assert model.logpdf(x) == pytest.approx(float(mp.log(density)), rel=1e-11, abs=1e-11)
                assert model.hazard(x) == pytest.approx(float(density / (1 - cdf)), rel=1e-10, abs=1e-300)
    assert checked >= 7
    shares = [1e-100, 0.3, 1 - 1e-9]
    assert model.cdf(model.ppf(shares)) == pytest.approx(shares, rel=1e-9, abs=0)


def test_minus_log_of_one_minus_the_cdf():
    model = fm.family("AlphaPower", f"-log(1 - {ALPHA_POWER})", ["a", "l"])(a=5, l=0.5)
    assert model.mean() == pytest.approx(2.8455678674, rel=1e-9) and model.invertible
    assert model.logsf([80, 8000]) == pytest.approx(math.log(5 * math.log(5) / 4) - np.array([40, 4000]), rel=1e-13)
    bounded = fm.family("ToppLeone", "-log(1 - (2*x - x**2)**a)", ["a"], (0, 1))(a=2.5)
    assert bounded.mean() == pytest.approx(1 - 4**2.5 * math.gamma(3.5) ** 2 / math.gamma(7), rel=1e-9)
    assert declare("InverseLindley")(t=2).mean() == math.inf


@pytest.mark.parametrize("log_a", [0, 1e-9, -2])
def test_three_derivatives_also_where_the_formula_is_zero_over_zero(log_a):
    def log_density(u, v, x):
        rate = mp.exp(v)
        return v - rate * x - u * mp.expm1(-rate * x) - (mp.log(mp.expm1(u) / u) if u else 0)

    indices = [i for degree in range(4) for i in sorted(combinations_with_replacement((1, 0), degree))]
    for x in (1e-30, 1.0, 60.0):
        with mp.workdps(40):
            at_x = partial(log_density, x=x)
            expected = [mp.diff(at_x, (log_a, 0.2), (i.count(0), i.count(1))) for i in indices]
        found = evaluate(declare("AlphaPower").formula, DENSITY + 3, np.repeat([[log_a], [0.2]], 8, 1), np.log([x]))
        assert found[:, 0] == pytest.approx(np.array(expected, float), rel=1e-9, abs=1e-9)


def test_a_cdf_or_a_survival_function_takes_the_form_that_has_a_conjugate_parameter():
    for given, text, twin in (
        ("cdf", f"{G}**a", fm.GeneralizedExponential(shape=2, rate=3)),
        ("sf", "(1 + l*x)**-a", fm.Lomax(shape=2, rate=3)),
    ):
        model = fm.family("Own", parameters=["a", "l"], **{given: text})(a=2, l=3)
        assert (model.conjugate, model.formula.reversed, model.formula.mended) == ("a", twin.formula.reversed, False)
        assert model.logsf([1e-20, 1, 500]) == pytest.approx(twin.logsf([1e-20, 1, 500]), rel=1e-12, abs=0)


def test_a_study_file_takes_a_cdf_and_its_store_resumes(tmp_path):
    (tmp_path / "own.toml").write_text(
        'model = "ToppLeone()"\ntruth = {a = 2.5}\nschemes = ["Complete(20)"]\nmethods = ["mle"]\n'
        '[families.ToppLeone]\ncdf = "(2*x - x**2)**a"\nparameters = ["a"]\nsupport = [0, 1]\n'
    )
    for replications in (256, 2048):
        results = fm.Study.load(tmp_path / "own.toml", replications=replications).run(out=tmp_path, progress=False)
    (row,) = results.summary.itertuples()
    assert row.n_ok == 2048 and row.mean == pytest.approx(2.5 * 20 / 19, abs=4 * row.mean_mcse)


def test_a_small_power_of_a_cdf_that_underflows():
    model = fm.family("ExponentiatedWeibull", cdf="(1 - exp(-x**k))**a", parameters=["a", "k"])(a=0.001, k=1000)
    assert model.cdf(0.25) == pytest.approx(0.25, rel=1e-12)


def test_what_cannot_be_mended_is_warned_of():
    with pytest.warns(fm.FastmixWarning, match=r"cancel where F is about \de-\d\d or less"):
        fm.family("Erlang4", sf="(1 + x + x**2/2 + x**3/6)*exp(-x)")


@pytest.mark.parametrize(
    ("formulas", "complaint"),
    [
        ({"cdf": "exp(-a*x)"}, r"The cdf of Bad, exp\(-a \* x\), must rise from 0 towards 1 .* turns the other way"),
        ({"cdf": "a*x"}, "no probability at x = .*support="),
        ({"cdf": "a"}, "it is constant"),
        ({"sf": "exp(-a*x)/2"}, "tends to 0.5 at the lower end"),
        ({"cdf": "x) + (a"}, "formula"),
        ({"cdf": "1 - exp(-a*x)", "sf": "exp(-a*x)"}, "one formula"),
    ],
)
def test_a_bad_cdf_is_refused_in_its_own_terms(formulas, complaint):
    with pytest.raises(fm.ModelError, match=complaint):
        fm.family("Bad", parameters=["a"], **formulas)

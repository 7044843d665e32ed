"""Random requests end in a right value, a warning that applies, or a FastmixError.

`FASTMIX_SEEDS=1000:2000 pytest tests/test_random_requests.py` tries those seeds, with twice as many families.
"""

import contextlib
import math
import os
import warnings

import numpy as np
import pytest
from scipy import special

import fastmix as fm
from tests.random_cases import CUT, FAMILIES, climb, grid_posterior, random_case

SPAN = os.environ.get("FASTMIX_SEEDS")
NAMES = list(FAMILIES)[: -1 if SPAN else 4]
pytestmark = [
    pytest.mark.parametrize("seed", range(*map(int, (SPAN or "0:7").split(":")))),
    pytest.mark.filterwarnings("error", "ignore::fastmix.FastmixWarning"),
]


def estimate_of(case, fit):
    with np.errstate(divide="ignore"):
        return np.clip(case.coordinates(fit.estimate().values()), -700, 700)


def is_regular(case):
    """Whether the likelihood can have no spike."""
    mortal = [family for family in case.model.components if not family.never_fails]
    return len(mortal) == 1 or all(label is not None for label in case.data.component[case.data.failed])


def curvature(function, v, step=1e-4):
    steps, signs = step * np.eye(len(v)), [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    second = [[sum(a * b * function(v + a * i + b * j) for a, b in signs) for j in steps] for i in steps]
    return -np.array(second) / (4 * step * step)


def check_maximum(case, method, data):
    """`data` are those whose likelihood the method maximises."""

    def objective(v):
        return case.loglik(v, data)

    try:
        fit = method(case.model, case.data)
    except fm.NoEstimateError as error:
        if len(case.model.components) == 1 and "beyond the range" not in str(error):
            _, v = climb(objective, case.truth)
            matrix = curvature(objective, v, 1e-3)
            assert abs(v - case.truth).max() > 6 or not min(np.linalg.eigvalsh(matrix)) > 1e-2, "SciPy has a maximum"
        return None
    v = estimate_of(case, fit)
    assert fit.loglik == pytest.approx(case.loglik(v), rel=1e-9, abs=1e-7)
    for start in (v, case.truth) if is_regular(case) else ():
        assert climb(objective, start)[0] < objective(v) + 1e-5
    return fit


def some_quantity(case, seed):
    time = float(np.median(np.fmax(case.data.time, case.data.upper)))
    return [fm.Reliability(time), fm.Hazard(time), fm.Quantile(0.1), *case.model.parameters][
        seed % (3 + len(case.truth))
    ]


def linked(case, of, value):
    domain = case.model.domains[case.model.parameters.index(of)] if isinstance(of, str) else None
    with np.errstate(divide="ignore"):
        return (
            value
            if domain == "real"
            else (special.logit if domain == "weight" or type(of) is fm.Reliability else np.log)(value)
        )


def test_likelihood_and_its_intervals(seed):
    case = random_case(seed, NAMES)
    if (fit := check_maximum(case, fm.mle, case.data)) is None:
        return
    v, of, ends = estimate_of(case, fit), some_quantity(case, seed), {}
    for kind in ("log", "profile", "bootstrap", "bootstrap-t"):
        with contextlib.suppress(fm.NoEstimateError):
            ends[kind] = linked(case, of, np.array(fit.interval(kind=kind, of=of, resamples=40, scheme=case.scheme)))
            assert ends[kind][0] <= ends[kind][1]
    if not ends or fit.status == "boundary" or (abs(psi := case.quantity(v, of)) > 20 and type(of) is fm.Reliability):
        return
    assert linked(case, of, fit.estimate(of=of)) == pytest.approx(psi, abs=1e-6)
    matrix = curvature(case.loglik, v)
    if "log" in ends and np.linalg.cond(matrix) < 1e4 and np.isfinite(ends["log"]).all():
        slope = (
            np.array([case.quantity(v + step, of) - case.quantity(v - step, of) for step in 1e-5 * np.eye(len(v))])
            / 2e-5
        )
        assert np.diff(ends["log"])[0] == pytest.approx(
            2 * math.sqrt(2 * CUT * slope @ np.linalg.solve(matrix, slope)), rel=5e-3
        )
    for end in ends.get("profile", ()) if is_regular(case) and not isinstance(of, fm.Quantile) else ():
        if abs(end) < (20 if type(of) is fm.Reliability else 600) and end != psi:
            check_profile_end(case, fit, of, end)


def check_profile_end(case, fit, of, end):
    """SciPy finds no point beyond the end that is above the floor."""
    v = estimate_of(case, fit)
    psi = case.quantity(v, of)

    def share(w):
        return (case.quantity(w, of) - psi) / (end - psi)

    for start in (v, case.truth):
        _, w = climb(lambda w: case.loglik(w) - 1e4 * (share(w) - 1.01) ** 2, start)
        assert case.loglik(w) < fit.loglik - CUT + 1e-4 or share(w) < 1 + 1e-4


def test_spacings(seed):
    case = random_case(seed, NAMES)
    data = case.data
    if data.entry.any() or (data.horizon < np.inf).any() or not np.isnan(data.upper).all():
        with pytest.raises(fm.DataError if data.n_failures else fm.FastmixError):
            fm.mps(case.model, data)
    elif data.n_failures and not (len(data.labels) > 1 and len(set(data.time[data.failed])) < data.failed.sum()):
        check_maximum(case, fm.mps, case.spaced())


def test_posteriors(seed):
    case, rng = random_case(seed, NAMES), np.random.default_rng(seed)
    model, proper, spread = case.model, rng.random() < 0.6, rng.choice([0.3, 1, 3])
    centres = case.truth + spread * rng.standard_normal(len(case.truth))
    kinds = {"real": "Normal({}, {})", "weight": "Beta(1, 1)"}
    texts = (kinds.get(domain, "LogNormal({}, {})").format(c, spread) for domain, c in zip(model.domains, centres))
    prior, means = dict(zip(model.parameters, texts)) if proper else "jeffreys", {}
    for method in ("lindley", "tierney-kadane", "quadrature", "mcmc"):
        try:
            post = fm.posterior(model, case.data, prior, method)
        except fm.FastmixError as error:
            assert not (
                proper
                and "improper" in str(error)
                and len(set(case.data.time[case.data.failed])) > 1 == len(model.components)
            )
            continue
        assert repr(post)
        with contextlib.suppress(fm.FastmixError):
            assert math.isfinite(post.estimate(of=some_quantity(case, seed)))
        with contextlib.suppress(fm.FastmixError), warnings.catch_warnings(record=True, action="always") as caught:
            means[method] = [
                post.estimate(of=name) if domain == "real" else math.log(post.estimate(fm.SquaredLogError(), of=name))
                for name, domain in zip(model.parameters, model.domains)
            ]
            if caught or (method == "mcmc" and min(post.ess.values()) < 1000):
                del means[method]
    if len(model.components) > 1 or not means:
        return

    def log_prior(v):
        return -0.5 * proper * (((v.T - centres) / spread) ** 2).sum(axis=-1)

    _, mode = climb(lambda v: case.loglik(v) + log_prior(v), case.truth)
    with contextlib.suppress(np.linalg.LinAlgError):
        reach = np.linalg.cholesky(np.linalg.inv(curvature(lambda v: case.loglik(v) + log_prior(v), mode)))
        if grid := grid_posterior(case, log_prior, mode, reach):
            v, mass = grid
            mean, sd = v @ mass, np.sqrt(np.diag(np.atleast_2d(np.cov(v, aweights=mass, ddof=0))))
            for method, tolerance in (("quadrature", 1e-3), ("mcmc", 0.15)):
                assert (abs(means.get(method, mean) - mean) < tolerance * sd).all(), method


def test_rankings_and_distances(seed):
    case = random_case(seed, NAMES)
    with contextlib.suppress(fm.NoEstimateError):
        ranking = fm.compare(case.data, [case.model, "Exponential()", "Weibull()"])
        assert ranking.summary().notna().all(axis=None)
        assert len(ranking.best.model.components) == 1 or len(ranking) == 1 or ranking.support.pvalue <= 0.05
        with contextlib.suppress(fm.FastmixError):
            assert 0 <= ranking.best.goodness_of_fit(resamples=16).ks.statistic <= 1

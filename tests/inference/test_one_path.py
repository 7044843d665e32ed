"""Every method gives a data set the same results alone as in a study."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

import fastmix as fm
from fastmix.inference import estimator
from fastmix.inference.methods import METHODS, as_method

MODEL, TRUTH, SCHEME = (
    "Mixture(Exponential(), Exponential())",
    {"rate1": 8, "rate2": 0.4, "p1": 0.5},
    "TypeII(120, 110)",
)
PRIOR = {"rate1": "Gamma(2, 0.5)", "rate2": "Gamma(2, 0.5)", "p1": "Beta(2, 2)"}
ESTIMANDS, LOSSES, SIZE = ["rate1", "rate2", "p1", "Reliability(1.0)", "Hazard(1.0)"], ["SquaredError", "Entropy(1)"], 3
#: For estimates, and for the ends of intervals.
TOLERANCES = {"exact": (3e-4, 3e-3), "quadrature": (3e-4, 3e-3), "mcmc": (0.02, 0.08)}


def in_study(name, labelled, monkeypatch):
    """Return the study, and its first data sets' estimates and lower and upper ends."""
    kind, outcomes = as_method(name).estimator, []
    owner = estimator.BayesEstimator if kind.bayesian else kind
    run = owner.run
    monkeypatch.setattr(owner, "run", lambda *arguments: outcomes.append(run(*arguments)) or outcomes[-1])
    asked = {"priors": {"mine": PRIOR}, "losses": LOSSES} if kind.bayesian else {}
    asked |= {"intervals": list(kind.kinds[:1]), "predictions": [(2, 5), ("remaining", 2)] * kind.predicts}
    study = fm.Study(
        MODEL, TRUTH, [SCHEME], [name], quantities=ESTIMANDS[3:], labelled=labelled, replications=SIZE, **asked
    )
    study.run(progress=False, threads=1)
    return study, [part[0, :, :SIZE].T for part in (outcomes[-1].estimate, outcomes[-1].lower, outcomes[-1].upper)]


def alone(name, data):
    kind = as_method(name).estimator
    if not kind.bayesian:
        fit = getattr(fm, name)(MODEL, data)
        return [fit.estimate(of=of) for of in ESTIMANDS], [fit.interval(kind=kind.kinds[0], of=of) for of in ESTIMANDS]
    post = fm.posterior(MODEL, data, PRIOR, name, **({"seed": 1} if name == "mcmc" else {}))
    ends = [post.interval(of=of) for of in ESTIMANDS if kind.kinds]
    ends += [post.predict(2, 5).interval(), post.predict_remaining(2).interval()] if kind.predicts else []
    return [post.estimate(loss, of=of) for loss in LOSSES for of in ESTIMANDS], ends


@pytest.mark.parametrize("labelled", [True, False], ids=["labelled", "unlabelled"])
@pytest.mark.parametrize("name", METHODS)
def test_alone_and_in_a_study(name, labelled, monkeypatch):
    if name == "exact" and not labelled:
        with pytest.raises(fm.ModelError, match="no label"):
            in_study(name, labelled, monkeypatch)
        with pytest.raises(fm.ModelError, match="no label"):
            alone(name, fm.LifeData([1.0, 2.0]))
        return
    study, (estimates, lower, upper) = in_study(name, labelled, monkeypatch)
    for_estimates, for_ends = TOLERANCES.get(name, (1e-5, 1e-4))
    for i in range(SIZE):
        own, ends = alone(name, study.dataset(SCHEME, i))
        np.testing.assert_allclose(estimates[i], own, rtol=for_estimates)
        np.testing.assert_allclose(np.column_stack([lower[i], upper[i]]), np.reshape(ends, (-1, 2)), rtol=for_ends)


def test_a_pickled_posterior_answers_in_another_process(tmp_path):
    """Compiled code lies at other addresses there."""
    data = fm.TypeII(40, 30).sample("Mixture(Exponential(rate=8), Exponential(rate=0.4), weights=[0.5, 0.5])", 1)
    posteriors = [fm.posterior(MODEL, data, PRIOR, name) for name in METHODS if as_method(name).estimator.bayesian]
    expected = [post.estimate(of="Hazard(1)") for post in posteriors]
    (tmp_path / "kept").write_bytes(pickle.dumps(posteriors))
    script = """
import pickle, sys
for post in pickle.load(open(sys.argv[1], "rb")):
    print(post.estimate("Entropy(-1.001)", of="Hazard(1)"))
"""
    run = subprocess.run([sys.executable, "-c", script, tmp_path / "kept"], capture_output=True, text=True)
    assert list(map(float, run.stdout.split())) == pytest.approx(expected, rel=1e-2), run.stderr

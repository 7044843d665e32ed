"""How often `fm.mle` ends below SciPy's optimiser started at the truth: `python -m benchmarks.optimiser [COUNT]`."""

import collections
import sys
import warnings

import numpy as np
from scipy import optimize

import fastmix as fm
from fastmix.inference.blocks import pack
from fastmix.inference.likelihoods import likelihood_model
from fastmix.inference.optimise.maximum import maximise_block
from fastmix.models.model import BUILT_IN
from fastmix_kernels.likelihood.log_likelihood import evaluate_likelihoods

FAMILIES = sorted(BUILT_IN - {"Mixture", "CompetingRisks", "Shifted", "Regression", "NeverFails"})
PAIRS = [
    "Weibull Weibull",
    "LogNormal LogNormal",
    "Weibull LogNormal",
    "Exponential Weibull",
    "Exponential Exponential",
]


def one_family(rng, index):
    model = getattr(fm, FAMILIES[index % len(FAMILIES)])()
    return model, np.exp(rng.uniform(-1, 1.3, len(model.parameters))), rng.choice([10, 30, 100])


def two_components(rng, index):
    names, truth = PAIRS[index % len(PAIRS)].split(), []
    for name, scale in zip(names, 10 * np.exp([0, rng.uniform(0.5, 2.5)])):
        shape = np.exp(rng.uniform(-0.3, 1.6))
        truth += {"Weibull": [scale, shape], "LogNormal": [np.log(scale), 1 / shape], "Exponential": [1 / scale]}[name]
    return fm.Mixture(*names), [*truth, rng.uniform(0.2, 0.8)], rng.choice([50, 100, 300])


KINDS = {"one family": one_family, "labelled": two_components, "unlabelled": two_components}


def scipy_maximum(model, data, truth):
    """BFGS and then Nelder-Mead, in logs and logits, on the likelihood that the tests hold against mpmath."""
    packed, block, out = likelihood_model(model, 0), pack(model, data), np.empty((1, 8))

    def deviance(u):
        evaluate_likelihoods(packed, block, np.repeat(u[None, :, None], 8, axis=2), 0, out[None])
        return min(-out[0, 0], 1e100)

    rough = optimize.minimize(deviance, model._coordinates(truth), method="BFGS")
    return optimize.minimize(deviance, rough.x, method="Nelder-Mead", options={"fatol": 1e-9, "xatol": 1e-6})


def outcome(model, data, truth):
    """A refusal counts as below too, if SciPy ends at finite values and higher than our search did."""
    if len(data.labels) == 1 < len(model.components):
        return "refused"  # a component without failures has no maximum
    peer = scipy_maximum(model, data, truth)
    if len(model.components) > 1 and not data.labels and abs(peer.x).max() > 12:
        return "SciPy collapsed or ran off"
    try:
        return "below" if fm.mle(model, data).loglik < -peer.fun - 1e-6 else "level or above"
    except fm.NoEstimateError:
        reached = maximise_block(model, pack(model, data)).jet[0, 0, 0]
        return "below" if abs(peer.x).max() < 12 and reached < -peer.fun - 1e-6 else "refused"


def cases(kind, count):
    rng = np.random.default_rng(len(kind) + kind.count("un"))
    for index in range(count):
        model, truth, n = KINDS[kind](rng, index)
        distribution = model.at(**dict(zip(model.parameters, truth)))
        failing = rng.choice([0.5, 0.8, 1.0])
        by_time = failing < 1 and rng.random() < 0.5
        scheme = fm.TypeI(n, distribution.ppf(failing)) if by_time else fm.TypeII(n, round(n * failing))
        data = scheme.sample(distribution, rng)
        yield model, data.unlabelled() if kind == "unlabelled" else data, truth


def tally(kind, count):
    with warnings.catch_warnings(action="ignore"):
        return collections.Counter(outcome(*case) for case in cases(kind, count))


if __name__ == "__main__":
    for kind in KINDS:
        print(kind, dict(tally(kind, int(sys.argv[1]) if sys.argv[1:] else 1000)))

"""`fastmix warmup`."""

import contextlib
import itertools
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Any

import numpy as np
import typer

from fastmix.cli.messages import say
from fastmix.cli.options import Texts, option
from fastmix.data.lifedata import LifeData
from fastmix.errors import FastmixError
from fastmix.inference.bayes import posterior
from fastmix.inference.mle import mle
from fastmix.models.model import BUILT_IN, MODELS, Model, as_model
from fastmix.quantities import Hazard, MeanLife, Quantile, Reliability, ReversedHazard
from fastmix.schemes import HybridI, Progressive
from fastmix.study.study import Study
from fastmix_kernels.runtime import cache

_MIXTURES = (
    "Mixture(Exponential(), PowerFunction())",
    "Mixture(Weibull(), Weibull())",
    "Mixture(Weibull(), NeverFails())",
)
_BAYESIAN = ("exact", "lindley", "tierney-kadane", "mcmc(draws=50)")


def _usual_models() -> Iterator[Model]:
    """Yield each family with everything unknown and with only its conjugate parameter unknown, and some mixtures."""
    for name in sorted(BUILT_IN - {"Mixture", "NeverFails"}):
        yield (family := MODELS[name]())
        if family.conjugate and family.parameters[1:]:
            yield family.at(**{other: 1.0 for other in family.parameters if other != family.conjugate})
    yield from map(as_model, _MIXTURES)


def _uses(model: Model) -> Iterator[Callable[[], Any]]:
    """Yield calls that between them reach all the code that a model can need."""
    share = 1 / len(model.components)
    truth = {name: share if domain == "weight" else 1.0 for name, domain in zip(model.parameters, model.domains)}
    distribution, scheme = model.at(**truth), HybridI(200, 40, 1e300)
    data = scheme.sample(distribution, 1)
    at = float(np.median(data.time))
    quantities = [Reliability(at), Hazard(at), ReversedHazard(at), Quantile(0.1), MeanLife()]
    prior = {
        name: "Normal(1, 0.1)" if domain == "real" else "Gamma(50, 50)" for name, domain in zip(truth, model.domains)
    }
    prior |= dict.fromkeys(model.parameters[model._sticks :], "uniform")
    yield from (partial(function, at) for function in (distribution.pdf, distribution.sf, distribution.hazard))
    samples, schemes = [data, data.unlabelled()], [scheme, Progressive((2,) * 20)]
    with contextlib.suppress(FastmixError):  # with units that never fail, this test may not end
        samples.append(schemes[1].sample(distribution, 1))
    samples.append(LifeData(data.time / 2, upper=data.time))
    for sample in samples:
        with contextlib.suppress(FastmixError):
            fit = mle(model, sample)
            yield partial(fit.interval, kind="bootstrap", resamples=8)
            yield partial(fit.goodness_of_fit, resamples=8)
            for of, kind in itertools.product((None, *quantities), ("log", "profile")):
                yield partial(fit.interval, kind=kind, of=of)
        for method in (*_BAYESIAN, "mcmc(draws=50, sampler='gibbs')"):
            with contextlib.suppress(FastmixError):
                post = posterior(model, sample, prior, method)
                yield partial(str, post)
                yield from (partial(post.estimate, of=of) for of in (quantities if sample is data else ()))
                yield from (post.predict(m // 2, m).interval for m in (2, 200))
    for method in ("mle", *_BAYESIAN):
        with contextlib.suppress(FastmixError):
            study = Study(model, truth, schemes, [method], priors={"prior": prior}, intervals=["log"], replications=8)
            yield partial(study.run, progress=False)
    yield partial(Study(model, truth, [scheme], ["mle"], replications=300).run, progress=False)


def warmup(
    model: Annotated[Texts, option("TEXT", "Compile only what this model needs. May be repeated.")] = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Do not name each model.")] = False,
) -> None:
    """Compile ahead, for a container or a cluster: by default every method, for every built-in family."""
    began, models = time.monotonic(), [as_model(text) for text in model] if model else _usual_models()
    if not cache.trusted(folder := cache.chosen_folder()):
        raise FastmixError(cache.distrust(folder))
    if not cache.writable(folder):
        raise FastmixError(f"Cannot write to {folder}: set FASTMIX_CACHE_DIR to a folder for the cache.")
    for one in models:
        if not quiet:
            say(repr(one))
        with warnings.catch_warnings(action="ignore"):
            for use in _uses(one):
                with contextlib.suppress(FastmixError):  # a method that does not suit the model needs no code
                    use()
    print(f"The compiled code is in {folder} ({time.monotonic() - began:.0f} s).")

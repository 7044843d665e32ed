"""`fastmix warmup`."""

import contextlib
import itertools
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Annotated, Any

import numpy as np
import typer

from fastmix import schemes
from fastmix.cli.first_use import side_by_side
from fastmix.cli.messages import say
from fastmix.cli.options import Texts, option
from fastmix.data.lifedata import LifeData
from fastmix.errors import FastmixError
from fastmix.inference.bayes import posterior
from fastmix.inference.methods import METHODS, as_method
from fastmix.inference.mle import mle, mps
from fastmix.inference.optimise.confidence import KINDS
from fastmix.models.model import BUILT_IN, MODELS, Model, as_model
from fastmix.models.regression import Regression
from fastmix.quantities import Given, Hazard, MeanLife, MeanResidualLife, Quantile, Reliability, ReversedHazard
from fastmix.study.study import Study
from fastmix_kernels.runtime import cache

_STRUCTURES = (
    "Mixture(Exponential(), PowerFunction())",
    "Mixture(Weibull(), Weibull())",
    "Mixture(Weibull(), NeverFails())",
    "CompetingRisks(Weibull(), Weibull())",
    "Shifted(Weibull())",
    "Regression(Weibull(), scale='stress')",
)
_SHORT_CHAINS = ("mcmc(draws=50)", "mcmc(draws=50, sampler='gibbs')")
_METHODS = (*(name for name in METHODS if name != "mcmc"), *_SHORT_CHAINS)
_FITS = {"mle": mle, "mps": mps}
_SCHEMES = (schemes.HybridI(200, 40, 1e300), schemes.Progressive((2,) * 20))


def _usual_models() -> Iterator[Model]:
    """Yield each family with everything unknown and with only its conjugate parameter unknown, and some structures."""
    for kind in (MODELS[name] for name in sorted(BUILT_IN - {"NeverFails"}) if name in MODELS):
        if hasattr(kind, "formula"):
            yield (family := kind())
            if family.conjugate and family.parameters[1:]:
                yield family.at(**{other: 1.0 for other in family.parameters if other != family.conjugate})
    yield from map(as_model, _STRUCTURES)


def _attempt(*uses: Callable[[], Any]) -> None:
    for use in uses:
        with contextlib.suppress(FastmixError):  # a method that does not suit the model needs no code
            use()


class _Trial:
    """Made-up data for a model, and calls that between them reach all the code that it can need."""

    def __init__(self, model: Model) -> None:
        self.model = model
        plain = model.inner if isinstance(model, Regression) else model
        share = 1 / len(plain.components)
        self.truth = {name: share if kind == "weight" else 1.0 for name, kind in zip(plain.parameters, plain.domains)}
        self.distribution = plain.at(**self.truth)

    @cached_property
    def _samples(self) -> list[LifeData]:
        data = _SCHEMES[0].sample(self.distribution, 1)
        if names := self.model._covariates:
            columns = dict(zip(names, np.random.default_rng(0).integers(1, 4, (len(names), len(data.time)))))
            return [LifeData(data.time, failed=data.failed, count=data.count, covariates=columns)]
        samples = [data, *[data.unlabelled()] * bool(data.labels), LifeData(data.time / 2, upper=data.time)]
        _attempt(lambda: samples.append(_SCHEMES[1].sample(self.distribution, 1)))  # it may never end
        return samples

    @cached_property
    def _time(self) -> float:
        return float(np.median(self._samples[0].time))

    @cached_property
    def _quantities(self) -> list[Any]:
        at_a_time = (Reliability, Hazard, ReversedHazard, MeanResidualLife)
        plain = [*(quantity(self._time) for quantity in at_a_time), Quantile(0.1), MeanLife()]
        conditions = dict.fromkeys(self.model._covariates, 2)
        return [Given(one, **conditions) for one in plain] if conditions else plain

    @cached_property
    def _prior(self) -> dict[str, str]:
        model, by_domain = self.model._for(self._samples[0]), {"real": "Normal(1, 1)", "weight": "uniform"}
        return {name: by_domain.get(domain, "Gamma(50, 50)") for name, domain in zip(model.parameters, model.domains)}

    def _draws(self) -> None:
        known, at = self.distribution, self._time
        _attempt(*(partial(function, at) for function in (known.pdf, known.sf, known.hazard)), known.mean, known.rvs)
        others = (
            schemes.BinomialRemovals(20, 10, 0.2),
            schemes.RandomCensoring(20, as_model("Exponential(rate=1)")),
            schemes.Inspections(20, (at, 2 * at)),
        )
        _attempt(*(partial(scheme.sample, known, 1) for scheme in others))

    def _fit(self, method: str, data: LifeData) -> None:
        fit = _FITS[method](self.model, data)
        _attempt(partial(str, fit), partial(fit.goodness_of_fit, resamples=8))
        for of, kind in itertools.product((None, *self._quantities), KINDS):
            _attempt(partial(fit.interval, kind=kind, of=of, resamples=8))

    def _posterior(self, method: str, data: LifeData) -> None:
        post = posterior(self.model, data, self._prior, method)
        _attempt(partial(str, post), partial(post.interval, kind="hpd"))
        _attempt(*(partial(post.estimate, of=of) for of in self._quantities if data is self._samples[0]))
        _attempt(*(lambda m=m: post.predict(m // 2, m).interval() for m in (2, 200)))
        _attempt(lambda: post.predict_remaining().interval())

    def _alone(self, method: str) -> None:
        _attempt(*(partial(self._fit if method in _FITS else self._posterior, method, one) for one in self._samples))

    def _in_a_study(self, method: str) -> None:
        estimator = as_method(method).estimator
        asked: dict[str, Any] = {"intervals": estimator.kinds[:1], "quantities": self._quantities[:1]}
        asked |= {"priors": {"prior": self._prior}, "replications": 8} if estimator.bayesian else {"replications": 300}
        Study(self.model, self.truth, _SCHEMES, [method], **asked).run(1, progress=False)

    def steps(self) -> Iterator[Callable[[], Any]]:
        yield self._draws
        for method in _METHODS:
            yield partial(self._alone, method)
            yield partial(self._in_a_study, method)


def _last_first(texts: Sequence[str]) -> Iterator[Callable[[], Any]]:
    """The rehearsal. The first model compiles the kernels that all share, so the other processes help with that one."""
    first, *others = [as_model(text) for text in texts] or _usual_models()
    for model in (first, *reversed(others)):
        yield from reversed(list(_Trial(model).steps()))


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
    with side_by_side(partial(_last_first, model or [])), warnings.catch_warnings(action="ignore"):
        for one in models:
            if not quiet:
                say(repr(one))
            _attempt(*_Trial(one).steps())
    print(f"The compiled code is in {folder} ({time.monotonic() - began:.0f} s).")

"""The studies that are timed. The first release runs this file too, so it keeps to the public API."""

import functools
import warnings
from typing import NamedTuple

import fastmix as fm
from benchmarks.measuring import replications


def _cell(model, scheme, joint=(), **parameters):
    """Each parameter is given as its true value and its prior."""
    truth = {name: value for name, (value, _) in parameters.items()}
    prior = {name: text for name, (_, text) in parameters.items() if text} | dict(joint)
    return {"model": model, "truth": truth, "schemes": [scheme], "priors": {"prior": prior}}


CELLS = {
    "Inverse Chen mixture": _cell(
        "Mixture(InverseChen(beta=1.5), InverseCompoundRayleigh(beta=1.0))",
        "HybridII(30, 20, 3.0)",
        lam1=(1, "Gamma(0.5, 0.5)"),
        lam2=(2, "Gamma(0.3, 0.2)"),
        p1=(0.45, "Beta(2, 2)"),
    ),
    "Weibull + Lomax": _cell(
        "Mixture(WeibullPH(shape=0.5), Lomax(rate=1.5))",
        "Progressive([1] * 25)",
        rate1=(2, "Gamma(0.2, 0.35)"),
        shape2=(3, "Gamma(0.12, 0.15)"),
        p1=(0.45, "Beta(1.5, 3.5)"),
    ),
    "Three exponentials": _cell(
        "Mixture(Exponential(), Exponential(), Exponential())",
        "TypeII(60, 48)",
        joint={"p": "Dirichlet([2, 2, 2])"},
        p1=(0.3, None),
        p2=(0.3, None),
        rate1=(1, "Gamma(2, 1)"),
        rate2=(2, "Gamma(2, 1)"),
        rate3=(3, "Gamma(2, 1)"),
    ),
    "Weibull": _cell("Weibull()", "TypeII(50, 40)", scale=(10, "Gamma(2, 0.2)"), shape=(1.5, "Gamma(2, 1)")),
    "Gamma": _cell("Gamma()", "TypeII(50, 40)", shape=(2, None), rate=(1, None)),
    "Generalized linear exponential": _cell(
        "GeneralizedLinearExponential()",
        "HybridII(40, 25, 2.0)",
        alpha=(1.2, "Gamma(1, 1)"),
        theta=(1, "Gamma(0.05, 0.05)"),
        lam=(1.5, "Gamma(4, 4)"),
    ),
    "Two Weibulls": _cell(
        "Mixture(Weibull(), Weibull())",
        "TypeII(100, 85)",
        scale1=(10, "Gamma(2, 0.2)"),
        shape1=(2, "Gamma(2, 1)"),
        scale2=(50, "Gamma(2, 0.04)"),
        shape2=(4, "Gamma(2, 0.5)"),
        p1=(0.3, "Beta(2, 2)"),
    ),
}
_RELIABILITY, _INTERVALS = {"quantities": ["Reliability(2)"]}, {"intervals": ["equal-tailed"]}
#: What a study may ask for beyond the parameters' estimates.
ASKED = {
    "": {},
    "intervals": _INTERVALS,
    "HPD intervals": {"intervals": ["hpd"]},
    "Wald intervals": {"intervals": ["wald"]},
    "profile intervals": {"intervals": ["profile"]},
    "bootstrap intervals": {"intervals": ["bootstrap"]},
    "R(2)": _RELIABILITY,
    "R(2), Linex loss": _RELIABILITY | {"losses": ["Linex(1)"]},
    "R(2), intervals": _RELIABILITY | _INTERVALS,
    "hazard at 2": {"quantities": ["Hazard(2)"]},
    "B10 life": {"quantities": ["Quantile(0.1)"]},
    "prediction, 5th of 10": {"predictions": [(5, 10)]},
    "no labels": {"labelled": False},
}


class Request(NamedTuple):
    cell: str
    method: str
    asked: str = ""

    def study(self, **more):
        priors = {"priors": None} if self.method in ("mle", "mps") else {}
        return fm.Study(**CELLS[self.cell] | ASKED[self.asked] | {"methods": [self.method]} | priors | more)


def _requests(cell, method, *asked):
    return [Request(cell, method, one) for one in ("", *asked)]


REQUESTS = [
    *_requests("Inverse Chen mixture", "exact", "intervals", "R(2)", "R(2), Linex loss", "R(2), intervals"),
    Request("Inverse Chen mixture", "exact", "hazard at 2"),
    Request("Inverse Chen mixture", "exact", "B10 life"),
    *_requests("Weibull + Lomax", "exact", "intervals", "R(2)"),
    Request("Three exponentials", "exact", "R(2)"),
    *_requests("Weibull", "mle", "profile intervals", "bootstrap intervals"),
    Request("Weibull", "lindley"),
    Request("Weibull", "tierney-kadane"),
    *_requests("Weibull", "quadrature", "HPD intervals", "R(2), intervals", "prediction, 5th of 10"),
    Request("Weibull", "mcmc", "HPD intervals"),
    Request("Weibull", "mcmc", "prediction, 5th of 10"),
    Request("Weibull", "mcmc(sampler='gibbs')"),
    Request("Gamma", "mle"),
    Request("Generalized linear exponential", "quadrature"),
    Request("Generalized linear exponential", "mcmc"),
    *_requests("Two Weibulls", "mcmc", "no labels"),
]


def exact_study(*size, **more):
    """One cell of `inverse-chen-hybrid`, with its 48 Bayes estimates."""
    return fm.Study.load("inverse-chen-hybrid", schemes=[fm.HybridII(*size)], methods=["exact"], intervals=[], **more)


def weibull_study(*size, **more):
    return Request("Weibull", "mle").study(schemes=[fm.TypeII(*size)], **more)


def side(*request):
    """Return a request's side. Its answer is the mean estimates from the first batch, which all versions share."""
    study = Request(*request).study
    run = replications(study)

    @functools.cache
    def first_means():
        return study(replications=8).run(1, progress=False).summary["mean"].tolist()

    def turn(seed):
        with warnings.catch_warnings(action="ignore"):
            return run(seed)[0], first_means()

    return turn

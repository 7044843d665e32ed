"""A model's whole prior, from a dict or a name."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmix import priors, spelling
from fastmix.errors import ModelError, unknown
from fastmix.models.model import Model
from fastmix.priors import Prior
from fastmix_kernels.likelihood import prior_density

_NAMED = {"jeffreys": priors.Gamma(0, 0), "uniform": priors.Gamma(1, 0)}
_SUITED = {
    "positive": (priors.Gamma, priors.InverseGamma, priors.LogNormal, priors.Normal),
    "nonnegative": (priors.Gamma, priors.InverseGamma, priors.LogNormal, priors.Normal),
    "real": (priors.Normal,),
}
PriorLike = str | Mapping[str, Prior | str]


@dataclass(frozen=True)
class JointPrior:
    """Independent priors for the components' parameters, and a Dirichlet for the weights."""

    each: tuple[Prior | None, ...]  # in the order of the parameters; None is flat on the real line
    concentration: tuple[float, ...]  # one for each component; empty where the weights are known

    def terms(self, model: Model, of_coordinates: bool) -> NDArray[Any]:
        """Return the prior as kernels take it: the density of the coordinates, or that of the parameters themselves."""
        less, terms = 0.0 if of_coordinates else 1.0, []
        for prior, domain in zip(self.each, model.domains):
            match prior:
                case priors.Gamma(shape, rate):
                    terms.append((prior_density.GAMMA, shape - less, rate, 0.0))
                case priors.InverseGamma(shape, scale):
                    terms.append((prior_density.INVERSE_GAMMA, shape + less, scale, 0.0))
                case priors.LogNormal(mu, sigma):
                    terms.append((prior_density.GAUSSIAN, mu, 1 / sigma / sigma, -less))
                case priors.Normal(mean, sd) if domain != "real":
                    terms.append((prior_density.GAUSSIAN_IN_VALUE, mean, 1 / sd / sd, 1 - less))
                case priors.Normal(mean, sd):
                    terms.append((prior_density.GAUSSIAN, mean, 1 / sd / sd, 0.0))
                case _:
                    terms.append((prior_density.GAUSSIAN, 0.0, 0.0, 0.0))
        powers = [c - less for c in self.concentration]
        terms += [(prior_density.BETA, powers[j], sum(powers[j + 1 :]), 0.0) for j in range(len(powers) - 1)]
        out = np.zeros(len(terms), prior_density.TERM)
        out[["form", "a", "b", "tilt"]] = terms
        if model._covariates:
            coefficients = model._packed().coefficients
            out["loaded"] = (out["b"] != 0) & [":" in name for name in model.parameters]
            out["loadings"], out["a"] = coefficients["loadings"], out["a"] - coefficients["origin"]
        return out

    def texts(self, model: Model) -> dict[str, str]:
        """Return the one spelling of this prior, which `joint_prior` reads back."""
        texts = {name: "uniform" if prior is None else repr(prior) for name, prior in zip(model.parameters, self.each)}
        if len(self.concentration) == 2:
            return texts | {"p1": repr(priors.Beta(*self.concentration))}
        return texts | ({"p": repr(priors.Dirichlet(self.concentration))} if self.concentration else {})


def _read(given: Any) -> Prior | str:
    if isinstance(given, Model):
        raise ModelError(f"{given!r} is a lifetime family. The priors are in fm.priors, such as fm.priors.Gamma(2, 1).")
    if isinstance(given, str) and "(" not in given:
        if given not in _NAMED:
            raise ModelError(unknown("prior", given, [*_NAMED, *(f"{name}(...)" for name in priors.PRIORS)]))
        return given
    return spelling.parse(given, Prior, "prior", priors.PRIORS)


def _one(name: str, domain: str, given: Prior | str) -> Prior | None:
    if isinstance(given, str):
        return None if domain == "real" else _NAMED[given]
    if not isinstance(given, _SUITED[domain]):
        choices = " or ".join(kind.__name__ for kind in _SUITED[domain])
        raise ModelError(f"{given!r} cannot be the prior of {name}, a {domain} parameter: use {choices}.")
    return given


def _concentration(n: int, given: dict[str, Prior | str]) -> tuple[float, ...]:
    match list(given.items()):
        case [("p", priors.Dirichlet(alpha))] | [("p1", priors.Dirichlet((_, _) as alpha))] if len(alpha) == n:
            return alpha
        case [("p" | "p1", priors.Beta(a, b))] if n == 2:
            return a, b
    if given and all(isinstance(prior, str) for prior in given.values()):
        return (1.0,) * n
    wanted = "'p1': 'Beta(1, 1)'" if n == 2 else f"'p': 'Dirichlet({[1] * n})'"
    raise ModelError(f"The {n} weights need one prior, such as {wanted}{f', not {given}' if given else ''}.")


def joint_prior(model: Model, prior: PriorLike | JointPrior) -> JointPrior:
    """Check a prior against a model: "jeffreys", "uniform", or a dict with an entry for each parameter."""
    if isinstance(prior, JointPrior):
        return prior
    names, weights = model.parameters[: model._sticks], model.parameters[model._sticks :]
    if isinstance(prior, str) and "(" not in prior:
        prior = dict.fromkeys(model.parameters, _read(prior))
    if not isinstance(prior, Mapping):
        example = dict.fromkeys(model.parameters, "...")
        raise ModelError(f"The prior must be 'jeffreys', 'uniform' or a dict like {example}, not {prior!r:.80}.")
    known = [*model.parameters, *["p"] * bool(weights)]
    for name in prior:
        if name not in known:
            raise ModelError(
                f"There is a prior for a parameter that {model!r} lacks. {unknown('parameter', name, known)}"
            )
    given = {name: _read(one) for name, one in prior.items()}
    if missing := [name for name in names if name not in given]:
        raise ModelError(
            f"There is no prior for {', '.join(missing)}: give each one, such as 'Gamma(2, 1)' or 'jeffreys'."
        )
    each = tuple(_one(name, domain, given.pop(name)) for name, domain in zip(names, model.domains))
    return JointPrior(each, _concentration(len(model.components), given) if weights else ())

"""The methods by name. Each is imported when it is first used."""

import importlib
import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

from fastmix import spelling
from fastmix.errors import ModelError, unknown
from fastmix.inference.estimator import Estimator

#: Each method's module in this package, its `Estimator`, and its `Posterior` if it has one.
METHODS = {
    "mle": ("optimise.estimator", "MleEstimator", None),
    "mps": ("optimise.estimator", "MpsEstimator", None),
    "exact": ("exact", "ExactEstimator", "ExactPosterior"),
    "lindley": ("laplace.lindley", "LindleyEstimator", "LindleyPosterior"),
    "tierney-kadane": ("laplace.tierney_kadane", "TierneyKadaneEstimator", "TierneyKadanePosterior"),
    "quadrature": ("quadrature.method", "QuadratureEstimator", "QuadraturePosterior"),
    "mcmc": ("mcmc", "McmcEstimator", "McmcPosterior"),
}


class Method(NamedTuple):
    """A method with its options. Its `str` is its one spelling."""

    name: str
    options: dict[str, Any]

    def __str__(self) -> str:
        options = ", ".join(f"{key}={value!r}" for key, value in sorted(self.options.items()))
        return f"{self.name}({options})" if options else self.name

    def _member(self, position: int) -> Any:
        entry = METHODS[self.name]
        return getattr(importlib.import_module(f"fastmix.inference.{entry[0]}"), str(entry[position]))

    @property
    def estimator(self) -> type[Estimator]:
        return self._member(1)

    @property
    def posterior(self) -> Any:
        return self._member(2)

    def check_options(self, taker: type) -> None:
        """Refuse an option that is not a keyword-only argument of `taker`."""
        known = [key for key, p in inspect.signature(taker).parameters.items() if p.kind == p.KEYWORD_ONLY]
        for key in self.options.keys() - known:
            raise ModelError(unknown(f"option of the method {self.name}:", key, known))


def as_method(text: str, names: Mapping[str, Any] = METHODS) -> Method:
    """Read a method's text, such as "exact" or "mcmc(draws=2000)"."""
    if not isinstance(text, str):
        raise ModelError(f"A method is named by text, one of {', '.join(names)}, not {text!r:.60}.")
    name, bracket, rest = (part.strip() for part in text.partition("("))
    if name not in names:
        raise ModelError(unknown("method", name, names))

    def options(**given: Any) -> dict[str, Any]:
        return given

    return Method(name, spelling.parse(f"options({rest}", dict, "method", {"options": options}) if bracket else {})

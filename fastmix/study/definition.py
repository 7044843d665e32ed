"""A study's arguments, checked and in their one spelling."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from fastmix import spelling
from fastmix.errors import DataError, ModelError, unknown
from fastmix.inference.joint_prior import JointPrior, joint_prior
from fastmix.inference.methods import Method, as_method
from fastmix.losses import Loss, SquaredError, as_loss
from fastmix.models.model import BUILT_IN, Model, as_model
from fastmix.quantities import Estimand, Quantity, as_estimand
from fastmix.schemes import Scheme, as_scheme
from fastmix.study.functions import Function, name_of
from fastmix.study.predictions import Prediction, as_prediction

MAX_REPLICATIONS = 10**10
MAX_CELLS = 100_000
MAX_ENTRIES = 1000  # of methods, priors, losses, quantities or predictions
KINDS = ("wald", "log", "profile", "bootstrap", "bootstrap-t", "equal-tailed", "hpd")
#: The arguments of `Study`, which are the keys of a study file.
ARGUMENTS = (
    *("model", "truth", "schemes", "methods", "priors", "losses", "quantities", "intervals", "predictions"),
    *("level", "labelled", "replications", "seed"),
)
Entry = TypeVar("Entry")
#: A coefficient with its value, in the text of a truth. Its name is no plain word.
_COEFFICIENT = re.compile(r"\b(\w++:[^=]{1,200}+)=([^,]++)")


@dataclass(frozen=True)
class Definition:
    model: Model
    truths: tuple[dict[str, float], ...]
    schemes: tuple[Scheme, ...]
    methods: tuple[Method | Function, ...]
    priors: dict[str, JointPrior]
    losses: tuple[Loss, ...]
    quantities: tuple[Quantity, ...]
    intervals: tuple[str, ...]
    predictions: tuple[Prediction, ...]
    level: float
    labelled: bool
    replications: int
    seed: int

    @property
    def estimands(self) -> tuple[Estimand, ...]:
        return (*self.model.parameters, *self.quantities)

    def texts(self) -> dict[str, Any]:
        """Return the definition as plain text and numbers, under the keys of a study file."""
        models = [self.model, *(model for scheme in self.schemes for model in scheme._models())]
        formulas = [family._unshifted.formula for model in models for family in model.components]
        return {
            "families": {
                formula.name: {
                    "reversed_cumulative_hazard" if formula.reversed else "cumulative_hazard": formula.text,
                    "parameters": dict(zip(formula.parameters, formula.domains)),
                    "support": [None if end == math.inf else end for end in formula.support],
                }
                for formula in formulas
                if formula.name not in BUILT_IN
            },
            "model": repr(self.model),
            "truth": list(self.truths),
            "schemes": [repr(scheme) for scheme in self.schemes],
            "methods": [str(method) for method in self.methods],
            "priors": {name: prior.texts(self.model) for name, prior in self.priors.items()},
            "losses": [repr(loss) for loss in self.losses],
            "quantities": [repr(quantity) for quantity in self.quantities],
            "intervals": list(self.intervals),
            "predictions": [list(pair) for pair in self.predictions],
            "level": self.level,
            "labelled": self.labelled,
            "replications": self.replications,
            "seed": self.seed,
        }


def truth_text(truth: Mapping[str, float]) -> str:
    """Return a truth's key in the tables, such as "rate=2, shape=0.5"."""
    return ", ".join(f"{name}={repr(value).removesuffix('.0')}" for name, value in truth.items())


def as_truth(model: Model, truth: Any) -> dict[str, float]:
    """Return a value for each of the model's parameters, in their order, from a dict or from its text."""
    if isinstance(truth, str) and "=" in truth:
        quoted = _COEFFICIENT.sub(lambda pair: f"**{{{pair[1].strip()!r}: {pair[2]}}}", truth)
        truth = spelling.parse(f"truth({quoted})", dict, "truth", {"truth": lambda **values: values})
    if not isinstance(truth, Mapping):
        example = dict.fromkeys(model.parameters, "...")
        raise ModelError(f"A truth must give each parameter a value, like {example}, not {truth!r:.60}.")
    for name in truth:
        if name not in model.parameters:
            raise ModelError(f"The truth does not suit {model!r}. {unknown('parameter', name, model.parameters)}")
    if missing := [name for name in model.parameters if name not in truth]:
        raise ModelError(f"The truth has no value for {', '.join(missing)}: every parameter to be estimated needs one.")
    values = {name: spelling.real(f"The true {name}", truth[name]) for name in model.parameters}
    model.at(**values)
    return values


def _each(
    name: str, given: Any, read: Callable[[Any], Entry], most: int = MAX_ENTRIES, needed: bool = False
) -> tuple[Entry, ...]:
    """Read a list, or one entry alone."""
    if isinstance(given, Iterator):
        given = [entry for _, entry in zip(range(most + 1), given)]
    alone = isinstance(given, str | Mapping) or not hasattr(given, "__len__")
    entries = [] if given is None else [given] if alone else spelling.listed(name, given)
    if len(entries) > most:
        raise ModelError(f"{name} has {len(entries):,} entries, past the limit of {most:,}.")
    if needed and not entries:
        raise ModelError(f"{name} is empty: a study needs at least one.")
    return _distinct(name, tuple(map(read, entries)))


def _distinct(name: str, entries: tuple[Entry, ...]) -> tuple[Entry, ...]:
    for text, count in Counter(map(str, entries)).items():
        if count > 1:
            hint = " To name a function, list it as {'name': function}." if name == "methods" else ""
            raise ModelError(f"{name} lists {text:.200} more than once, so its rows could not be told apart.{hint}")
    return entries


def _name(what: str, name: Any) -> str:
    if not isinstance(name, str) or not name.strip() or len(name) > 200:
        raise ModelError(f"The name of a {what} must be text of 1 to 200 characters, not {name!r:.60}.")
    return str(name)


def _method(given: Any) -> Method | Function:
    if isinstance(given, Mapping):
        if len(given) != 1 or not all(map(callable, given.values())):
            raise ModelError(f"A named method is written {{'name': function}}, not {given!r:.80}.")
        [(name, call)] = given.items()
        return Function(_name("method", name), call)
    return Function(name_of(given), given) if callable(given) else as_method(given)


def _priors(model: Model, given: Any) -> dict[str, JointPrior]:
    example = "such as {'flat': 'uniform', 'informative': {" + f"{model.parameters[0]!r}: 'Gamma(2, 1)', ...}}}}"
    if not isinstance(given, Mapping):
        names = _each("priors", given, lambda name: name)
        if not all(isinstance(name, str) for name in names):
            raise ModelError(f"priors must give each prior a name, {example}.")
        given = {name: name for name in names}
    if len(given) > MAX_ENTRIES:
        raise ModelError(f"priors has {len(given):,} entries, past the limit of {MAX_ENTRIES:,}.")
    priors = {}
    for name, prior in given.items():
        if name in model.parameters and not isinstance(prior, Mapping) and "(" in str(prior):
            raise ModelError(f"priors goes from names of your choice to whole priors, {example}.")
        try:
            priors[_name("prior", name)] = joint_prior(model, prior)
        except ModelError as error:
            raise ModelError(f"In the prior {name!r:.60}: {error}") from None
    return priors


def _quantity(model: Model, given: Any) -> Quantity:
    estimand = as_estimand(model, given)
    if isinstance(estimand, str):
        raise ModelError(f"{estimand} is a parameter, and is always reported: leave it out of quantities.")
    return estimand


def _kind(kind: Any) -> str:
    if kind not in KINDS:
        raise ModelError(unknown("kind of interval", kind, KINDS))
    return str(kind)


def _bound(model: Model, schemes: Sequence[Scheme], labelled: bool) -> Model:
    """Return the model as it is fitted under the first scheme, after checking that it suits them all."""
    breaks = model._competing and (model._shifted or len({family._support for family in model.components}) > 1)
    first = None
    for scheme in schemes:
        try:
            bound = scheme._bind(model)
        except DataError as error:
            raise ModelError(f"Under {scheme!r:.200}: {error}") from None
        first = first or bound
        if bound._skeleton != first._skeleton:
            raise ModelError(
                f"Every scheme must have the same levels of each factor, so that the coefficients mean the same. But "
                f"those of {scheme!r:.200} differ from those of {schemes[0]!r:.200}."
            )
        if breaks and labelled and scheme._extent().intervals:
            raise ModelError(
                f"{scheme!r:.200} gives failures in intervals, but a failure with a known cause needs an exact time "
                "where the risks have thresholds or different supports. Use labelled=False, or another scheme."
            )
    return first or model


def define(given: Mapping[str, Any]) -> Definition:
    """Check the arguments of `Study`."""
    model, methods = as_model(given["model"]), given["methods"]
    if not model.parameters:
        raise ModelError(f"{model!r} has nothing to estimate: leave parameters out of it, and give them as the truth.")
    if given["labelled"] not in (True, False):
        raise ModelError(f"labelled must be true or false, not {given['labelled']!r:.60}.")
    if isinstance(methods, Mapping):
        methods = [{name: call} for name, call in methods.items()]
    schemes = _each("schemes", given["schemes"], as_scheme, MAX_CELLS, needed=True)
    model = _bound(model, schemes, bool(given["labelled"]))
    predictions = _each("predictions", given["predictions"], lambda pair: as_prediction(pair, schemes))
    if predictions:
        model._require_one_distribution("Prediction")
    if isinstance(given["truth"], list | tuple) and (cells := len(given["truth"]) * len(schemes)) > MAX_CELLS:
        raise ModelError(f"The study has {cells:,} cells, past the limit of {MAX_CELLS:,}.")
    return Definition(
        model,
        _each("truth", given["truth"], lambda truth: as_truth(model, truth), MAX_CELLS // len(schemes), needed=True),
        schemes,
        _each("methods", methods, _method, needed=True),
        _priors(model, given["priors"]),
        _each("losses", given["losses"], as_loss) or (SquaredError(),),
        _each("quantities", given["quantities"], lambda quantity: _quantity(model, quantity)),
        _each("intervals", given["intervals"], _kind),
        predictions,
        spelling.probability("level", given["level"]),
        bool(given["labelled"]),
        spelling.whole("replications", given["replications"], 1, MAX_REPLICATIONS),
        spelling.whole("seed", given["seed"]),
    )

"""Warnings about a study that can run, but may not give what its author expects."""

import itertools
import warnings

from fastmix.errors import FastmixWarning
from fastmix.inference.methods import Method
from fastmix.study.definition import Definition


def warn_of_unused(definition: Definition) -> None:
    kinds = [method.estimator for method in definition.methods if isinstance(method, Method)]
    unused = [f"{name} intervals" for name in definition.intervals if not any(name in kind.kinds for kind in kinds)]
    unused += ["predictions"] if definition.predictions and not any(kind.predicts for kind in kinds) else []
    if unused:
        warnings.warn(f"None of the study's methods gives {' or '.join(unused)}.", FastmixWarning, stacklevel=3)


def warn_of_linex(definition: Definition) -> None:
    """Name the Linex estimates that the prior does not guarantee. Only the exact method can tell for itself."""
    methods = [
        m.name for m in definition.methods if isinstance(m, Method) and m.estimator.bayesian and m.name != "exact"
    ]
    for name, prior in definition.priors.items() if methods else ():
        from fastmix.inference.checks.moments import exponential_caveat

        doubtful: dict[str, list[str]] = {}
        for loss, estimand in itertools.product(definition.losses, definition.estimands):
            if any(exponential_caveat(definition.model, prior, question, estimand) for question in loss._needs()):
                doubtful.setdefault(repr(loss), []).append(str(estimand))
        if doubtful:
            rows = "; ".join(f"{loss} for {', '.join(names)}" for loss, names in doubtful.items())
            warnings.warn(
                f"Under the prior {name} these estimates may not exist: {rows}. The numbers from "
                f"{' and '.join(dict.fromkeys(methods))} are finite even where the truth is not.",
                FastmixWarning,
                stacklevel=4,
            )

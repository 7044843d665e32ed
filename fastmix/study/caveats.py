"""Warnings about a study that can run, but may not give what its author expects."""

import itertools
import warnings
from collections.abc import Iterator, Sequence

from fastmix.errors import FastmixWarning
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.methods import Method
from fastmix.losses import Loss
from fastmix.quantities import Estimand
from fastmix.study.cells import Cell
from fastmix.study.definition import Definition


def warn_of_unused(definition: Definition) -> None:
    kinds = [method.estimator for method in definition.methods if isinstance(method, Method)]
    unused = [f"{name} intervals" for name in definition.intervals if not any(name in kind.kinds for kind in kinds)]
    unused += ["predictions"] if definition.predictions and not any(kind.predicts for kind in kinds) else []
    if unused:
        warnings.warn(f"None of the study's methods gives {' or '.join(unused)}.", FastmixWarning, stacklevel=3)


def _listed(pairs: Sequence[tuple[Loss, Estimand]]) -> str:
    by_loss = itertools.groupby(pairs, key=lambda pair: pair[0])
    return "; ".join(f"{loss!r} for {', '.join(str(estimand) for _, estimand in own)}" for loss, own in by_loss)


def _doubts(definition: Definition, prior: JointPrior) -> Iterator[tuple[str, str]]:
    """Yield which estimates do not exist, or may not, and what the numbers given for them then are.

    The search for infinite expectations takes milliseconds, so it is made on one data set of the smallest scheme.
    """
    from fastmix.inference.checks.moments import Moments, exponential_caveat
    from fastmix.inference.checks.propriety import improper
    from fastmix.inference.checks.tails import Tails

    scheme = min(definition.schemes, key=lambda scheme: scheme.n)
    cell = Cell(definition.model, definition.truths[0], scheme, definition.labelled, definition.seed)
    tails = Tails(cell.model, prior, cell.draw(cell.stream(0), 1).block)
    moments, infinite, doubtful = Moments(tails), [], []
    for loss, estimand in itertools.product(definition.losses, definition.estimands):
        if any(moments.centre_diverges(question, estimand) for question in loss._needs()):
            infinite.append((loss, estimand))
        elif any(exponential_caveat(cell.model, prior, question, estimand) for question in loss._needs()):
            doubtful.append((loss, estimand))
    if infinite and not improper(tails)[0, 0]:
        yield (
            f"do not exist, since a posterior expectation is infinite: {_listed(infinite)}",
            "describe only the bulk of the posterior. The median, AbsoluteError(), always exists",
        )
    if doubtful:
        yield f"may not exist: {_listed(doubtful)}", "are finite even where the truth is not"


def warn_of_linex(definition: Definition) -> None:
    """Name the estimates whose expectations are or may be infinite. Only the exact method can tell for itself."""
    built_in = [method for method in definition.methods if isinstance(method, Method)]
    methods = dict.fromkeys(one.name for one in built_in if one.estimator.bayesian and one.name != "exact")
    for name, prior in definition.priors.items() if methods else ():
        for finding, meaning in _doubts(definition, prior):
            message = f"these estimates {finding}. The numbers from {' and '.join(methods)} {meaning}."
            warnings.warn(f"Under the prior {name} {message}", FastmixWarning, stacklevel=4)

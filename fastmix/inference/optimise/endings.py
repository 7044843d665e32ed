"""Saying why a data set has no maximum likelihood estimate, and what to try."""

import math

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import NoEstimateError
from fastmix.models.mixture import components_of
from fastmix.models.model import Model
from fastmix_kernels.optimise.maximum import Maxima
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats

_REMEDY = "Give a parameter a known value, choose a simpler model, or ask for a posterior with a proper prior."
#: Data with no failure rule out the values under which that has less than this chance.
_UNLIKELY = 0.05
#: A threshold this near a failure, as a share of its time, has run up to it.
_TOUCHING = 1e-4
#: The coordinates among which such a bound is sought: far enough for a rate of time to a high power.
_SCAN = np.sinh(np.linspace(-6, 6, 49))


def information_matrix(jet: Floats, size: int) -> Floats:
    matrix = np.zeros((size, size))
    matrix[np.tril_indices(size)] = -jet[1 + size :]
    return matrix + np.tril(matrix, -1).T


def _which_way(model: Model, u: Floats, heading: Floats) -> str:
    """The coordinates, which have no units, say which parameters run off. A coefficient's sign may not be theirs."""
    ways, pace = [], abs(np.where(abs(u) > 1e6, 0, heading))
    heading = model._direction(heading)
    for i in np.flatnonzero(pace > 0.2 * pace.max()):
        down, up = {"real": ("-infinity", "infinity"), "weight": ("0", "1")}.get(model.domains[i], ("0", "infinity"))
        limit = up if heading[i] > 0 else down
        ways.append(f"{model.parameters[i]} {'grows' if heading[i] > 0 else 'falls'} towards {limit}")
    return " and ".join(ways) or "the parameters leave their range"


def _entangled(model: Model, jet: Floats) -> str:
    """Return the parameters that take part in the likelihood's flattest direction."""
    matrix = np.nan_to_num(information_matrix(jet, len(model.parameters)))
    scale = np.sqrt(np.maximum(abs(np.diag(matrix)), 1e-3))
    direction = abs(np.linalg.eigh(matrix / scale / scale[:, None]).eigenvectors[:, 0])
    return ", ".join(name for name, part in zip(model.parameters, direction) if part > 0.1)


def _vanished(model: Model, u: Floats) -> list[int]:
    """Return the numbers of the components with free parameters whose weight has gone to 0."""
    if model._competing or (model.weights is None and "weight" not in model.domains):
        return []
    weights = model._values(u)[model._sticks :]
    weights = np.append(weights, 1 - weights.sum()) if model.weights is None else np.array(model.weights)
    return [j + 1 for j, family in enumerate(model.components) if family.parameters and weights[j] < 1e-7]


def _bound(model: Model, data: LifeData) -> tuple[str, float] | None:
    """Return the side and the value of the confidence bound that survivors alone put on a model's one parameter.

    It solves P(no failure) = Π (S(time) / S(entry))^count = 5%. There is none unless that has exactly one root.
    """
    from scipy.optimize import brentq

    def value(u: float) -> float:
        return float(model._values(np.array([u]))[0])

    def excess(u: float) -> float:
        known = model.at(**{model.parameters[0]: value(u)})
        with np.errstate(invalid="ignore", over="ignore"):
            log_chance = (known.logsf(time) - known.logsf(entry)) @ count
        return float(np.nan_to_num(np.exp(log_chance))) - _UNLIKELY

    time, entry, count = (column[data.count > 0] for column in (data.time, data.entry, data.count))
    scan = [u for u in _SCAN if model.domains[0] != "weight" or 0 < value(u) < 1]
    likely = np.array([excess(u) > 0 for u in scan])
    crossings = np.flatnonzero(likely[1:] != likely[:-1])
    if len(crossings) != 1:
        return None
    root = value(brentq(excess, scan[crossings[0]], scan[crossings[0] + 1]))
    return ("lower" if likely[-1] else "upper", root) if math.isfinite(root) else None


def _no_failures(model: Model, data: LifeData) -> str:
    cause = (
        f"The data have no failures, so the likelihood of {model!r} has no maximum: it keeps rising as the lifetimes "
        "grow longer."
    )
    names = ", ".join(model.parameters)
    if len(model.parameters) > 1:
        return (
            f"{cause} For a confidence bound, give all parameters but one a known value, as in Weibull(shape=2). Or "
            f"ask for a posterior, with a proper prior for {names}."
        )
    if not model._covariates and (bound := _bound(model, data)):
        return (
            f"{cause} The {1 - _UNLIKELY:.0%} {bound[0]} confidence bound of {names} is {bound[1]:.5g}: there, the "
            f"chance that no unit fails is {_UNLIKELY:.0%}."
        )
    return f"{cause} A posterior, with a proper prior for {names}, can bound them."


def _at_a_failure(model: Model, data: LifeData, u: Floats) -> str | None:
    """Return the cause if the search ended with a threshold just under an exact failure."""
    failures = data.time[data.failed & np.isnan(data.upper) & (data.count > 0)]
    for name, value in zip(model.parameters, model._values(u)) if model._shifted else ():
        reached = failures[abs(failures - value) <= _TOUCHING * failures]
        if name.startswith("threshold") and len(reached):
            return (
                f"The likelihood of {model!r} has no maximum short of the failure at {reached.min():g}: it keeps "
                f"rising as {name} nears that time. Use the maximum product of spacings (mps), which is bounded there, "
                "or give the threshold a known value"
            )
    return None


def _distinct_rows(model: Model, data: LifeData) -> int:
    """Count the distinct observations among the first rows, which are enough to show that there are many."""
    first = np.flatnonzero(data.count > 0)[:100_000]
    columns = [column[first] for column in (data.time, data.failed, data.codes, np.nan_to_num(data.upper))]
    columns += [np.unique(data.covariates[name][first], return_inverse=True)[1] for name in model._covariates]
    return len(np.unique(np.column_stack(columns), axis=0))


def no_estimate(model: Model, data: LifeData, fits: Maxima) -> NoEstimateError:
    """Return the error for a block of one that ended without an estimate."""
    status, u, size = int(fits.status[0, 0]), fits.u[0, :, 0], len(model.parameters)
    if status == reasons.NO_FAILURES:
        return NoEstimateError(_no_failures(model, data))
    if status == reasons.EMPTY_COMPONENT:
        seen = {j for j, count in zip(components_of(model, data.labels), data.failures_by_label().values()) if count}
        owners = model._owners[: model._sticks]
        j = next(j for j in owners if j is not None and j not in seen)
        names = ", ".join(name for name, owner in zip(model.parameters, owners) if owner == j)
        return NoEstimateError(f"Component {j + 1} has no failures, so {names} cannot be estimated. {_REMEDY}")
    if cause := model._runaway_cause(data) or _at_a_failure(model, data, u):
        return NoEstimateError(f"{cause}.")
    distinct = _distinct_rows(model, data)
    if distinct < size:
        cause = f"{model!r} has more parameters ({size}) than {distinct} distinct observation(s) can identify"
        if status == reasons.RUNAWAY:
            cause += f": there is no finite maximum, as {_which_way(model, u, fits.heading[0, :, 0])}"
    elif status == reasons.COLLAPSED:
        cause = (
            f"From every start a component of {model!r} collapsed onto tied or nearly tied times, where the likelihood "
            "has no bound. If the times were rounded, give each as an interval"
        )
    elif vanished := _vanished(model, u):
        cause = (
            f"The weight of component {vanished[0]} of {model!r} goes to 0, so its parameters cannot be identified: "
            "the data support fewer components"
        )
    elif status == reasons.RUNAWAY:
        way = _which_way(model, u, fits.heading[0, :, 0])
        cause = f"The likelihood of {model!r} has no finite maximum: it keeps rising as {way}"
    elif status == reasons.UNIDENTIFIED:
        cause = (
            f"{model!r} has more parameters than these data can identify: the likelihood is flat along "
            f"{_entangled(model, fits.jet[0, :, 0])}"
        )
    elif fits.jet[0, 0, 0] == -np.inf:
        cause = f"The likelihood of {model!r} is 0, or overflows, at every start: do its known values suit these times?"
    else:
        cause = f"The search for the maximum likelihood of {model!r} did not converge"
    return NoEstimateError(f"{cause}{'' if cause.endswith('?') else '.'} {_REMEDY}")

"""A replication study."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from fastmix import spelling
from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError
from fastmix.inference.joint_prior import PriorLike
from fastmix.losses import Loss
from fastmix.models.model import Model
from fastmix.quantities import Quantity
from fastmix.schemes import Scheme, as_scheme
from fastmix.study.caveats import warn_of_unused
from fastmix.study.cells import Cell
from fastmix.study.definition import MAX_REPLICATIONS, as_truth, define
from fastmix.study.functions import Function
from fastmix.study.series import Layout

if TYPE_CHECKING:
    from fastmix.study.results import Results

Truth = Mapping[str, float] | str
Estimating = Callable[[LifeData], Any]


class Study:
    """A replication study: every truth under every scheme, estimated by every method, prior and loss.

    Each argument is kept as an attribute, and every object may be given as its text.

    Parameters
    ----------
    model
        What it leaves unknown is estimated. A `Regression` needs schemes of `Groups`.
    truth
        A dict with the true value of each parameter, or a list of them.
    schemes
        The censoring schemes.
    methods
        Each is "mle", "mps", "exact", "quadrature", "lindley", "tierney-kadane" or "mcmc", with any options, as in
        "mcmc(draws=2000)"; or a function from `LifeData` to a dict of estimates; or `{"name": function}`.
    priors
        A dict from names of your choice to priors, as `posterior` takes them.
    losses
        For the Bayesian methods; squared error by default.
    quantities
        What to estimate besides the parameters, such as `Reliability(2.0)`.
    intervals
        Kinds of interval, each used by the methods that have it.
    predictions
        Pairs (s, m), for an interval for the s-th failure among m future units; or ("remaining", s), for the s-th next
        failure among the units still running when the test ends.
    level
        The level of all intervals.
    labelled
        Whether a failure shows which component of a mixture, or which of competing risks, it came from.
    replications
        The data sets of each cell, a cell being one truth under one scheme.
    seed
        With the truth, the scheme and the replication's number, it fixes each data set.

    Examples
    --------
    >>> def mean_life(data):
    ...     return {"rate": data.n_failures / (data.time @ data.count)}
    >>> study = Study("Exponential()", {"rate": 2}, ["TypeII(30, 21)"], [mean_life], replications=2000)
    >>> study.run(progress=False).summary[["parameter", "true", "n_ok", "mean"]].round(1)
      parameter  true  n_ok  mean
    0      rate   2.0  2000   2.1
    """

    def __init__(
        self,
        model: Model | str,
        truth: Truth | Sequence[Truth],
        schemes: Sequence[Scheme | str],
        methods: Sequence[str | Estimating | Mapping[str, Estimating]],
        *,
        priors: Mapping[str, PriorLike] | None = None,
        losses: Sequence[Loss | str] | None = None,
        quantities: Sequence[Quantity | str] = (),
        intervals: Sequence[str] = (),
        predictions: Sequence[tuple[int | str, int]] = (),
        level: float = 0.95,
        labelled: bool = True,
        replications: int = 1000,
        seed: int = 0,
    ) -> None:
        definition = define(locals())
        Layout(definition)  # Each method checks its options, and that it suits the model.
        warn_of_unused(definition)
        self.model, self.truth, self.schemes = definition.model, list(definition.truths), list(definition.schemes)
        self.methods = [{m.name: m.call} if isinstance(m, Function) else str(m) for m in definition.methods]
        self.priors = {name: prior.texts(self.model) for name, prior in definition.priors.items()}
        self.losses, self.quantities = list(definition.losses), list(definition.quantities)
        self.intervals, self.predictions = list(definition.intervals), list(definition.predictions)
        self.level, self.labelled = definition.level, definition.labelled
        self.replications, self.seed = definition.replications, definition.seed

    @classmethod
    def load(cls, name_or_path: str | os.PathLike[str], **changes: Any) -> Self:
        """Read a TOML file whose keys are the arguments of `Study`, or one of the published studies by name.

        Parameters
        ----------
        name_or_path
            A path, or "inverse-chen-hybrid", "weibull-lomax-progressive", "gle-hybrid", "weibull-lomax-prediction" or
            "power-function".
        **changes
            Arguments to use in place of the file's.

        Examples
        --------
        >>> Study.load("power-function", replications=200)
        <Study of Mixture(PowerFunction(), PowerFunction()): 8 cells of 200 replications, by exact>
        """
        from fastmix.study import files

        return cls(**files.arguments(name_or_path, changes))

    def run(
        self,
        threads: int | None = None,
        executor: Any = None,
        out: str | os.PathLike[str] | None = None,
        progress: bool = True,
        *,
        keep_estimates: bool = False,
    ) -> Results:
        """Run the study. The results are the same to the bit however the work is divided, stopped or resumed.

        Parameters
        ----------
        threads
            By default one for each core, or one in all if a method is your own function.
        executor
            A `dask.distributed.Client` or a `concurrent.futures.Executor`, in place of threads.
        out
            A folder for the finished blocks and the CSV files. The same call resumes; more replications extend it.
        progress
            Whether to show progress on standard error.
        keep_estimates
            Whether to keep every replication's estimates, as the results' `estimates`.

        Returns
        -------
        Results
            With the tables `summary`, `intervals`, `failures`, `cells` and `timings`.
        """
        from fastmix.study import running

        return running.run(define(vars(self)), threads, executor, out, progress, bool(keep_estimates))

    def dataset(self, scheme: Scheme | str, replication: int, truth: Truth | None = None) -> LifeData:
        """Return the data of one replication, counted from 0. `truth` may be left out if the study has only one.

        Examples
        --------
        >>> Study("Exponential()", {"rate": 2}, ["TypeII(30, 21)"], ["mle"]).dataset("TypeII(30, 21)", 7)
        <LifeData: 30 units, 21 failures>
        """
        if truth is None:
            truths = self.truth if isinstance(self.truth, list) else [self.truth]
            if len(truths) > 1:
                raise ModelError(f"The study has {len(truths)} truths: say which, such as truth={truths[0]}.")
            truth = truths[0]
        values, seed = as_truth(self.model, truth), spelling.whole("seed", self.seed)
        number = spelling.whole("replication", replication, 0, MAX_REPLICATIONS)
        return Cell(self.model, values, as_scheme(scheme), bool(self.labelled), seed).dataset(number)

    def __repr__(self) -> str:
        study = define(vars(self))
        cells, methods = len(study.truths) * len(study.schemes), ", ".join(map(str, study.methods))
        size = f"{cells} cell{'s' * (cells > 1)} of {study.replications:,} replications"
        return f"<Study of {study.model!r}: {size}, by {methods}>"


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open the results that `Study.run(out=folder)` stored, also of a run that was stopped or is still going.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Study("Exponential()", {"rate": 2}, ["Complete(9)"], ["mle"]).run(out=folder, progress=False)
    ...     load_results(folder).complete
    True
    """
    from fastmix.study import store_format
    from fastmix.study.results import Results

    return Results(store_format.load(folder))

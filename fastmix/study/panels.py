"""A study's results in the papers' layout: a row for each scheme, and in each cell one figure over another."""

from __future__ import annotations

import ast
import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from fastmix.errors import ModelError, unknown
from fastmix.schemes import SCHEMES

if TYPE_CHECKING:
    from fastmix.study.frames import Frames

BELOW = {"mse": "MSE", "rmse": "RMSE", "risk": "mean posterior risk"}
_GAP, _MARK = "-", "*"


class Panel(NamedTuple):
    title: str
    corner: str
    headings: Sequence[tuple[str, str]]
    labels: Sequence[str]
    cells: Sequence[Sequence[tuple[str, str]]]  # by row and column


def rounded(value: float, error: float) -> str:
    """Return a value down to the first digit of its Monte Carlo error.

    Examples
    --------
    >>> rounded(1.07968, 0.0032), rounded(1234.5, 27), rounded(4.2691e-9, 2e-11), rounded(-0.0001, 0.02)
    ('1.080', '1230', '4.27e-09', '0.00')
    """
    if not math.isfinite(value):
        return _GAP if math.isnan(value) else str(value)
    if not 0 < error < math.inf or value == 0:
        return f"{value:.3g}"
    size = math.floor(math.log10(abs(value)))
    place = max(math.floor(math.log10(error)), size - 9)
    place = min(place, max(size, 0))
    if place >= -7 and size < 7:
        return f"{round(value, -place) + 0.0:.{max(-place, 0)}f}"
    return f"{value:.{max(size - place, 0)}e}"


def _short_list(entries: list[str]) -> str:
    """Return a list's shortest spelling, such as [3,0,0]*5 or [9]+[0]*4."""
    n = len(entries)
    period = next(k for k in range(1, n + 1) if n % k == 0 and entries[:k] * (n // k) == entries)
    runs = [(entry, len(list(run))) for entry, run in itertools.groupby(entries)]
    by_runs = "+".join(f"[{entry}]" + f"*{count}" * (count > 1) for entry, count in runs)
    return min(f"[{','.join(entries[:period])}]" + f"*{n // period}" * (period < n), by_runs, key=len)


def _short(node: ast.expr | ast.keyword) -> str:
    """Return a part of a scheme's text with no spaces and no ".0", and its lists in their shortest spelling."""
    match node:
        case ast.List([_, *_] as entries):
            return _short_list([_short(entry) for entry in entries])
        case ast.Call(ast.Name(name)):
            return f"{name}({_arguments(node)})"
        case ast.keyword(str() as name, value):
            return f"{name}={_short(value)}"
    return ast.unparse(node).removesuffix(".0")


def _arguments(call: Any) -> str:
    return ",".join(map(_short, [*call.args, *call.keywords]))


def scheme_labels(schemes: Sequence[str]) -> tuple[str, list[str]]:
    """Return a heading, and a short label for each scheme's text.

    Examples
    --------
    >>> scheme_labels(["HybridII(30, 20, 3.0)", "HybridII(50, 38, 0.5)"])
    ('n,r,time', ['30,20,3', '50,38,0.5'])
    >>> scheme_labels(["Complete(9)", "Progressive([3, 0, 3, 0])"])
    ('scheme', ['Complete(9)', 'Progressive([3,0]*2)'])
    >>> scheme_labels(["AdaptiveProgressive([1, 1, 1], 0.5)", "AdaptiveProgressive([3, 0, 0], 2.0)"])
    ('removed,time', ['[1]*3,0.5', '[3,0,0],2'])
    """
    calls: list[Any] = [ast.parse(scheme, mode="eval").body for scheme in schemes]
    if len({call.func.id for call in calls}) > 1:
        return "scheme", [_short(call) for call in calls]
    names = SCHEMES[calls[0].func.id].__match_args__[: max(len(call.args) for call in calls)]
    return ",".join(names), [_arguments(call) for call in calls]


def _method_names(methods: Collection[str]) -> dict[str, str]:
    """Return each method's heading. MLE and MPS show their options only where those tell two columns apart."""
    bare = {method: method.partition("(")[0] for method in methods}
    uses = Counter(bare.values())
    return {
        method: name.upper() if name in ("mle", "mps") and (uses[name] == 1 or name == method) else method
        for method, name in bare.items()
    }


def _loss_heading(loss: str) -> tuple[str, str]:
    name, _, constant = loss.removesuffix(")").partition("(")
    return (name.removesuffix("Error"), "error") if name.endswith("Error") else (name, constant.removesuffix(".0"))


class Panels:
    """The panels of a record, and the notes that go under them."""

    def __init__(self, frames: Frames, below: str = "mse") -> None:
        if below not in BELOW:
            raise ModelError(unknown("figure to show below the estimate:", below, BELOW))
        self._frames, self._below, record = frames, below, frames.record
        self._truths, self._schemes = (list(dict.fromkeys(keys)) for keys in zip(*record.cells))
        self._corner, self._labels = scheme_labels(self._schemes)
        self._names = _method_names([method for method, _ in record.arms])
        self._done = dict(zip(record.cells, record.done()))

    def _panel(self, title: str, truth: str, columns: dict[Any, tuple[str, str]], cells: dict[Any, Any]) -> Panel:
        rows = [[cells[truth, scheme, *column] for column in columns] for scheme in self._schemes]
        return Panel(title, self._corner, list(columns.values()), self._labels, rows)

    def _cell(self, row: Any, above: str, below: str) -> tuple[str, str]:
        short = 0 < row.n_ok < self._done[row.truth, row.scheme]
        return above + _MARK * short, "" if below == _GAP else f"({below})"

    def _title(self, truth: str, parameter: str, *more: str) -> str:
        true = self._frames.record.true[truth].get(parameter)
        subject = parameter if true is None else f"{parameter} = {true:.6g}"
        return ", ".join([subject + f" (truth {truth})" * (len(self._truths) > 1), *more])

    def estimates(self) -> Iterator[Panel]:
        table, cells = self._frames.summary().assign(risk_mcse=self._frames.risk_errors()), {}
        table["rmse_mcse"] = table["mse_mcse"] / (2 * table["rmse"])
        for row in table.itertuples():
            below = rounded(getattr(row, self._below), getattr(row, f"{self._below}_mcse"))
            key = row.truth, row.scheme, row.method, row.prior, row.loss, row.parameter
            cells[key] = self._cell(row, rounded(row.mean, row.mean_mcse), below)
        arms, losses = self._frames.record.arms, self._frames.record.definition["losses"]
        bayesian = [(method, prior) for method, prior in arms if prior] or [("", "")]
        for truth, (method, prior), name in itertools.product(self._truths, bayesian, table["parameter"].unique()):
            columns = {(plain, "", "", name): (self._names[plain], "") for plain, its in arms if not its}
            columns |= {(method, prior, loss, name): _loss_heading(loss) for loss in losses if prior}
            title = self._title(truth, name, *[f"{method} with the prior {prior}"] * bool(prior))
            yield self._panel(f"{title}: mean ({BELOW[self._below]})", truth, columns, cells)

    def intervals(self) -> Iterator[Panel]:
        table, cells = self._frames.intervals().assign(**self._frames.lengths()), {}
        headings: dict[str, dict[Any, tuple[str, str]]] = {}
        for row in table.itertuples():
            column = row.method, row.prior, row.kind, row.parameter
            figures = rounded(row.length, row.length_mcse), rounded(row.coverage, row.coverage_mcse)
            cells[row.truth, row.scheme, *column] = self._cell(row, *figures)
            heading = f"{self._names[row.method]} {row.prior}".strip(), row.kind
            headings.setdefault(row.parameter, {})[column] = heading
        level = f"{100 * self._frames.record.definition['level']:g}% intervals"
        for truth, (name, columns) in itertools.product(self._truths, headings.items()):
            yield self._panel(f"{self._title(truth, name, level)}: mean length (coverage)", truth, columns, cells)

    def heading(self) -> str:
        study, done = self._frames.record.definition, list(self._done.values())
        size = f"{study['replications']:,} replications"
        if min(done) < study["replications"]:
            size = f"unfinished, with {min(done):,} to {max(done):,} of {size}"
        kind = "" if self._corner == "scheme" else f" under {self._schemes[0].partition('(')[0]}"
        return f"{study['model']}{kind}: {size} a cell, seed {study['seed']}."

    def notes(self) -> list[str]:
        notes, failures = ["Each figure ends at the first digit of its Monte Carlo error."], self._frames.failures()
        if len(failures):
            notes.append(f"{_MARK} Some replications gave no result, and {_GAP} none did. Over all the cells:")
        counts = failures.groupby(["method", "prior", "reason"])["count"].sum()
        for (method, prior, reason), count in counts.items():
            notes.append(f"{', '.join(filter(None, (method, prior)))}: {reason} ({count:,})")
        return notes

    def __iter__(self) -> Iterator[Panel]:
        yield from self.estimates()
        yield from self.intervals()

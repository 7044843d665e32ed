"""Ranking the models that use a data set's failure modes."""

from dataclasses import dataclass, replace
from html import escape

from fastmix.data.lifedata import LifeData
from fastmix.errors import NoEstimateError
from fastmix.inference.checks.comparison import Comparison, compare
from fastmix.models.competing_risks import CompetingRisks
from fastmix.models.mixture import Mixture
from fastmix.models.model import Model
from fastmix.tables import Table

#: With more modes than this, some have too few failures for an automatic ranking to be of use.
MAX_MODES = 6
_FAMILIES = ("Exponential()", "Weibull()", "LogNormal()")
_DIFFERENCE = (
    "Competing risks: every unit can fail in each way, and the first ends it. Mixture: each unit can fail in only one."
)
_APART = "These likelihoods cover the modes too, so they do not compare with those that ignore them."


def _candidates(data: LifeData) -> list[Model]:
    families = [[family] * len(data.labels) for family in _FAMILIES]
    if len(data.labels) == 2:
        families += [["Weibull()", "LogNormal()"], ["LogNormal()", "Weibull()"]]
    return [kind(*parts, labels=list(data.labels)) for kind in (CompetingRisks, Mixture) for parts in families]


@dataclass(frozen=True)
class ModeRanking:
    """Competing risks beside mixtures. Where there is no `comparison`, the `notes` say why."""

    comparison: Comparison | None
    notes: list[str]

    def table(self, comparison: Comparison) -> Table:
        table = comparison._table()
        heading = f"Models that use the failure modes, ranked by {comparison.criterion.upper()}"
        return replace(table, heading=[heading, *table.heading[1:]], notes=[*self.notes, *table.notes])

    def __str__(self) -> str:
        if self.comparison is None:
            return "\n".join(self.notes)
        return str(self.table(self.comparison))

    def _repr_html_(self) -> str:
        if self.comparison is None:
            return f"<p>{escape(' '.join(self.notes))}</p>"
        return self.table(self.comparison)._repr_html_()


def rank_by_mode(data: LifeData, criterion: str) -> ModeRanking | None:
    """Rank the usual models with a component for each mode, if there are several."""
    if len(data.labels) < 2:
        return None
    reason = f"there are {len(data.labels)} modes, and the limit is {MAX_MODES}. Name a model with --model"
    if len(data.labels) <= MAX_MODES:
        try:
            return ModeRanking(compare(data, _candidates(data), criterion=criterion), [_DIFFERENCE, _APART])
        except NoEstimateError:
            reason = "none has an estimate. Name one with --model to see why"
    return ModeRanking(None, [f"The models that use the failure modes are not ranked: {reason}.", _DIFFERENCE])

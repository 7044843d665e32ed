"""Figures as their papers print them, to set beside a study's."""

from typing import NamedTuple


class Figure(NamedTuple):
    label: str
    method: str
    loss: str
    parameter: str
    mean: float
    mse: float


class Printed(NamedTuple):
    paper: str
    scheme: str
    prior: str
    figures: tuple[Figure, ...]


#: By the name of the published study.
PRINTED = {
    "inverse-chen-hybrid": Printed(
        "Mahmoud, Nassar and Aefa (2021), Tables 1 to 4",
        "HybridII(30, 20, 3.0)",
        "informative",
        (
            Figure("MLE", "mle", "", "lam1", 1.09445, 0.15399),
            Figure("MLE", "mle", "", "lam2", 2.12513, 0.37651),
            Figure("MLE", "mle", "", "p1", 0.44725, 0.01012),
            Figure("posterior mean", "exact", "SquaredError()", "lam1", 1.08128, 0.10606),
            Figure("posterior mean", "exact", "SquaredError()", "lam2", 2.10887, 0.33120),
            Figure("posterior mean", "exact", "SquaredError()", "p1", 0.45598, 0.00750),
            Figure("Linex(1)", "exact", "Linex(1.0)", "lam1", 1.03259, 0.08302),
        ),
    )
}

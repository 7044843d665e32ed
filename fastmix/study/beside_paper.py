"""A published study's results beside the figures that its paper prints."""

from fastmix.published.printed import PRINTED
from fastmix.study.panels import rounded
from fastmix.study.results import Results
from fastmix.tables import Table


def beside_paper(name: str, results: Results) -> Table | None:
    """Return the comparison for the published study of this name, if we hold figures of its paper."""
    if (printed := PRINTED.get(name)) is None:
        return None
    cell = results.summary[(results.summary["scheme"] == printed.scheme)]
    ours = {(row.method, row.loss, row.parameter): row for row in cell.itertuples() if row.prior in ("", printed.prior)}
    rows = []
    for figure in printed.figures:
        row = ours[figure.method, figure.loss, figure.parameter]
        means = f"{figure.mean:.3f}", _with_error(row.mean, row.mean_mcse)
        rows.append(
            (f"{figure.parameter}, {figure.label}", *means, f"{figure.mse:#.3g}", _with_error(row.mse, row.mse_mcse))
        )
    return Table(
        [f"Beside {printed.paper},", f"under {printed.scheme} with the {printed.prior} prior:"],
        ["", "printed mean", "ours", "printed MSE", "ours"],
        rows,
        ["After +/- is our Monte Carlo standard error. The paper's figures have one too."],
    )


def _with_error(value: float, error: float) -> str:
    return f"{rounded(value, error)} +/- {rounded(error, error)}"

"""`fastmix study`."""

from __future__ import annotations

import contextlib
import os
import shutil
import textwrap
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from numba.core import event

from fastmix.cli.first_use import side_by_side
from fastmix.cli.messages import say
from fastmix.cli.options import Text, Texts, option, writable_file
from fastmix.cli.rehearsals import study_steps
from fastmix.errors import FastmixError, ModelError, unknown
from fastmix.extras import require
from fastmix.study.study import Study, load_results

if TYPE_CHECKING:
    from fastmix.study.results import Results

Count = int | None
#: Each kind of export, and the module that it needs.
_EXPORTS = {".md": None, ".tex": None, ".xlsx": "xlsxwriter", ".parquet": "pyarrow"}
#: The compiler also takes a moment to load code from the cache, which is not worth a mention.
_LOADING_SECONDS = 1.5
_MORE_KEYS = """
# More keys, which go above the first [table]:
#   quantities = ["Reliability(1)", "Hazard(1)", "ReversedHazard(1)", "Quantile(0.1)", "MeanLife()"]
#   intervals = ["wald", "log", "profile", "bootstrap", "equal-tailed", "hpd"]
#   predictions = [[1, 10], [5, 10]]    the s-th failure among m future units
#   level = 0.95                        of all the intervals
#   labelled = true                     whether a failure shows its component
#
# A family of your own, for the model to use:
#   [families.Kumaraswamy]
#   cdf = "1 - (1 - x**a)**b"
#   parameters = ["a", "b"]
#   support = [0, 1]"""


def study(
    source: Annotated[
        Text, typer.Argument(metavar="NAME|FILE.toml", help="A published study, a study file, or a folder of results.")
    ] = None,
    out: Annotated[Text, option("DIR", "Keep the results and CSV files here. The same command resumes.")] = None,
    replications: Annotated[Count, option("N", "In place of the study's own number.")] = None,
    seed: Annotated[Count, option("N", "In place of the study's own seed.")] = None,
    threads: Annotated[Count, option("N", "By default, one for each core.")] = None,
    scheduler: Annotated[Text, option("ADDRESS", "Run on the Dask cluster with this scheduler.")] = None,
    keep_estimates: Annotated[bool, typer.Option("--keep-estimates", help="Also write estimates.csv.")] = False,
    against: Annotated[Text, option("METHOD", "Also write paired.csv: differences in MSE from this method.")] = None,
    below: Annotated[str, option("NAME", "What stands below a mean: mse, the default, rmse or risk.")] = "mse",
    export: Annotated[Texts, option("FILE", "Write .md, .tex, .xlsx or .parquet. May be repeated.")] = None,
    plot: Annotated[Text, option("FILE", "Save bias, MSE and coverage as .png, .pdf or .svg.")] = None,
    report: Annotated[Text, option("FILE.html", "Write the tables and plots as a page, and print a summary.")] = None,
    list_studies: Annotated[bool, typer.Option("--list", help="List the published studies.")] = False,
    template: Annotated[Text, option("NAME", "Print a published study's file, to start from.")] = None,
) -> None:
    """Run a replication study, and print its tables."""
    from fastmix.study import files

    if list_studies:
        for name in files.PUBLISHED:
            about = files.published_text(name).partition("\n")[0].removeprefix("# ")
            print(
                name,
                *(f"    {line}" for line in textwrap.wrap(about, shutil.get_terminal_size().columns - 4)),
                sep="\n",
            )
        return
    if template is not None:
        print(files.published_text(template) + _MORE_KEYS)
        return
    if source is None:
        raise ModelError("Name a study file, or a published study: fastmix study --list shows them.")
    stored = source not in files.PUBLISHED and os.path.isdir(os.path.expanduser(source))
    _check_outputs(source if stored else out, keep_estimates or against is not None, below, export or [], plot)
    _check_report(report, source if stored else out)
    if stored:
        if keep_estimates or any(given is not None for given in (out, replications, seed, threads, scheduler)):
            raise ModelError(f"{source} is a folder, whose results can be shown. To resume, give the study and --out.")
        results, out, lines = load_results(source), source, []
    else:
        changes = {key: value for key, value in (("replications", replications), ("seed", seed)) if value is not None}
        with side_by_side(partial(study_steps, source), 1 if scheduler else threads):
            loaded = Study.load(source, **changes)
            if against is not None and against not in loaded.methods:
                raise ModelError(unknown("method of the study", against, loaded.methods))
            earlier, began = _kept(out) if report else 0, time.monotonic()
            with event.install_listener("numba:compiler_lock", compiler := event.TimingListener()):
                results = _run(loaded, threads, scheduler, out, keep_estimates)
        lines = [_pace(results, earlier, time.monotonic() - began, compiler.duration if compiler.done else 0)]
    _write(results, out, keep_estimates, against, below, export or [], plot)
    if report is not None:
        _report(results, source, report, below, lines, out)
        return
    print(results._text(below))
    if out is not None and not stored:
        say(f"The tables are in {out}, as CSV files.")


def _kept(out: Text) -> int:
    """Return the number of data sets that a folder already holds."""
    with contextlib.suppress(FastmixError):
        return sum(load_results(out)._record.done()) if out else 0
    return 0


def _pace(results: Results, earlier: int, seconds: float, compiling: float) -> str:
    fresh = sum(results._record.done()) - earlier
    if not fresh:
        return f"All {earlier:,} data sets were kept from an earlier run."
    words = f"{fresh:,} data sets took {max(seconds - compiling, 0.01):.2f} s"
    words += f", after {compiling:.0f} s of compiling" * (compiling > _LOADING_SECONDS)
    return f"{words}." + f" Another {earlier:,} were kept from an earlier run." * bool(earlier)


def _report(results: Results, source: str, path: str, below: str, lines: list[str], out: Text) -> None:
    from fastmix.plots.study_page import write_report
    from fastmix.study.beside_paper import beside_paper

    beside, failures = beside_paper(source, results), int(results.failures["count"].sum())
    write_report(results, path, Path(source).name or source, below, beside, lines)
    lines = lines + [f"{failures:,} results are missing; the page's notes say why."] * bool(failures)
    lines += [f"All the tables and plots are in {path}", *[f"The tables are also in {out}, as CSV files."] * bool(out)]
    heading = textwrap.fill(results._panels().heading(), shutil.get_terminal_size().columns)
    print(heading, *filter(None, [beside]), "\n".join(lines), sep="\n\n")


def _check_report(report: Text, out: Text) -> None:
    if report is not None:
        writable_file("--report", report, out)
        if Path(report).suffix.lower() not in (".html", ".htm"):
            raise FastmixError(f"The report is a web page: give it a name that ends in .html, not {report!r}.")


def _check_outputs(out: Text, needs_folder: bool, below: str, exports: list[str], plot: Text) -> None:
    """Refuse what cannot be written, before any time is spent on the run."""
    from fastmix.study.panels import BELOW

    if needs_folder and out is None:
        raise ModelError("--keep-estimates and --against write to the study's folder: add --out DIR.")
    if below not in BELOW:
        raise ModelError(unknown("value of --below", below, BELOW))
    for name in exports:
        writable_file("--export", name, out)
        if (suffix := Path(name).suffix.lower()) not in _EXPORTS:
            raise ModelError(
                f"--export takes a name that ends in {', '.join(_EXPORTS)}, not {name!r}. --out writes CSV."
            )
        if module := _EXPORTS[suffix]:
            require(module, "files", f"Writing {suffix}")
    if plot is not None:
        from fastmix.plots import canvas, sheet

        canvas.need_matplotlib()
        sheet.picture_format(str(writable_file("--plot", plot, out)))


@contextlib.contextmanager
def _client(address: Text) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = require("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FastmixError(f"Cannot reach a Dask scheduler at {address}: {error}.") from None
    with client:
        if not client.nthreads():
            say("The cluster has no workers yet: waiting for some.")
        yield client


def _run(loaded: Study, threads: Count, scheduler: Text, out: Text, keep_estimates: bool) -> Results:
    try:
        with _client(scheduler) as client:
            return loaded.run(threads, client, out, keep_estimates=keep_estimates)
    except KeyboardInterrupt as interrupt:
        if out is None:
            interrupt.add_note("Nothing was kept. With --out DIR, a run can be stopped and resumed.")
        elif not hasattr(interrupt, "__notes__"):
            interrupt.add_note("To resume, run the same command again.")
        raise


def _write(
    results: Results, out: Text, estimates: bool, against: Text, below: str, names: list[str], plot: Text
) -> None:
    from fastmix.study import exports

    if out is not None and estimates:
        exports.write_csv({"estimates": results._frames.estimates()}, out)
    if out is not None and against is not None:
        exports.write_csv({"paired": [results.paired(against)]}, out)
    for name in names:
        match Path(name).suffix.lower():
            case ".md":
                results.to_markdown(name, below=below)
            case ".tex":
                results.to_latex(name, below=below)
            case ".xlsx":
                results.to_xlsx(name)
            case _:
                exports.write_parquet([results.summary], name)
    if plot is not None:
        from fastmix.plots.sheet import save

        save(results, os.path.expanduser(plot))

"""Write runs' figures into docs/performance.md and the README: `python -m benchmarks.publish RESULTS.jsonl ...`.

Run it in the project's folder. A table for which the files hold no row is left as it is.
"""

import collections
import importlib.metadata
import json
import os
import platform
import re
import sys
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from benchmarks.measuring import Ratio

_RACE = ["Work", "fastmix", "Peer", "Ratio"]
HEADINGS = {
    "studies": _RACE,
    "fits": _RACE,
    "models": _RACE,
    "threads": ["Study", "One thread", "Two threads", "Ratio"],
    "requests": ["Model", "Method", "Also asked", "A replication", "First release", "Ratio"],
    "schemes": ["Scheme", "A replication", "Progressive with as many rows", "Ratio"],
    "spacings": ["Scheme", "Spacings", "Maximum likelihood", "Ratio"],
    "samplers": ["Lifetimes", "Draws a chain", "Independence", "Gibbs", "NumPyro", "nutpie"],
    "plain": ["Work", "Plain", "One fit", "Ratio", "A replication of a study"],
    "rows": ["Model", "100,000 rows", "1,000,000 rows"],
    "published": ["Study", "Data sets", "Time"],
    "first": ["Command", "fastmix", "First release", "Ratio"],
    "costs": ["Work", "Measured"],
}
PACKAGES = ("numba", "numpy", "jax", "surpyval", "reliability", "lifelines", "scipy", "numpyro", "nutpie")


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *(row["cells"] for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def fill(path, sections):
    text = path.read_text("utf-8")
    for name, body in sections.items():
        text = re.sub(rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)", lambda m, body=body: f"{m[1]}{body}\n{m[2]}", text)
    path.write_text(text, "utf-8")


def ratio_chart(rows):
    figure = Figure((10, 0.8 + 0.42 * len(rows)), layout="constrained")
    ax, ratios = figure.subplots(), [Ratio(*row["ratio"]) for row in rows]
    for y, (row, ratio) in enumerate(zip(rows, ratios)):
        ax.plot([ratio.low, ratio.high], [y, y], color="#56b4e9", lw=5, solid_capstyle="butt")
        ax.plot(ratio.median, y, "o", color="#0072b2", ms=6)
        peer = row["cells"][2].rpartition(",")[0]
        ax.text(1.2 * ratio.high, y, f"{str(ratio).split()[0]} {peer}", va="center", fontsize="small")
    ax.axvline(1, color="grey", lw=1)
    ax.set_yticks(range(len(rows)), [row["cells"][0].replace("`", "") for row in rows], fontsize="small")
    limits = 0.7 * min(1, *(ratio.low for ratio in ratios)), 10 * max(ratio.high for ratio in ratios)
    ax.set(
        xscale="log", xlim=limits, ylim=(len(rows) - 0.5, -0.5), xlabel="Times as fast as the peer: median and range"
    )
    ax.xaxis.set_major_formatter("{x:,g}")
    return figure


def growth_chart(rows):
    figure, axes, colours = Figure((9, 6), layout="constrained"), {}, {}
    for row in rows:
        name, method = row["cells"]
        ax = axes.get(name) or axes.setdefault(name, figure.add_subplot(2, 2, len(axes) + 1))
        x, colour = list(map(int, row["curve"])), colours.setdefault(method, f"C{len(colours)}")
        ax.loglog(x, [1e6 * y for y in row["curve"].values()], "o-", color=colour, label=method)
        ax.set(xlabel=name, ylabel="µs a replication")
        ax.set_xticks(x, map(str, x))
        ax.set_xticks([], minor=True)
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.yaxis.set_major_formatter("{x:,g}")
        ax.set_yticks([], minor=True)
    first = figure.axes[0]
    figure.legend(*first.get_legend_handles_labels(), loc="outside upper center", ncols=len(colours))
    return figure


def machine():
    cpu = Path("/proc/cpuinfo").read_text()
    name = re.search(r"model name\s*: (.*)", cpu)
    vectors = "AVX-512" if "avx512f" in cpu else "AVX2" if "avx2" in cpu else platform.machine()
    hardware = f"{name[1] if name else platform.processor()}, {os.cpu_count()} cores, {vectors}"
    installed = {package.name.lower(): package.version for package in importlib.metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in PACKAGES if name in installed)
    return f"Measured on: {hardware}; with Python {platform.python_version()}:\n{versions}."


def read(paths):
    """Return each table's rows. A row that was measured again takes the place of the earlier one."""
    tables = collections.defaultdict(dict)
    for path in paths:
        for row in map(json.loads, path.read_text("utf-8").splitlines()):
            tables[row["table"]][row["key"]] = row
    return {name: list(rows.values()) for name, rows in tables.items()}


def publish(tables, root):
    sections = {name: table(headings, tables[name]) for name, headings in HEADINGS.items() if name in tables}
    fill(root / "docs" / "performance.md", sections | {"machine": machine()})
    races = [row for name, headings in HEADINGS.items() if headings is _RACE for row in tables.get(name, [])]
    if shown := [row for row in races if row["headline"] or Ratio(*row["ratio"]).median < 1]:
        fill(root / "README.md", {"headline": table(_RACE, shown)})
        ratio_chart(shown).savefig(root / "docs" / "ratios.png", dpi=100)
    if "growth" in tables:
        growth_chart(tables["growth"]).savefig(root / "docs" / "growth.png", dpi=100)


if __name__ == "__main__":
    publish(read(map(Path, sys.argv[1:])), Path())

"""Write a run's figures into docs/performance.md and the README: `python -m benchmarks.publish RESULTS.json`."""

import collections
import importlib.metadata
import json
import re
import sys
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from benchmarks.measuring import times

ROOT = Path(__file__).parents[1]
HEADINGS = {
    "peers": ["", "Work", "fastmix", "Peer", "Ratio", "Bar, goal"],
    "limit": ["", "Exponentials", "Logarithms", "Limit", "fastmix takes"],
    "samplers": ["Lifetimes", "Independence", "Gibbs", "NumPyro", "nutpie"],
    "plain": ["Work", "Plain", "One fit", "A replication of a study"],
    "rows": ["Model", "100,000 rows", "1,000,000 rows"],
    "published": ["Study", "Data sets", "Time"],
    "costs": ["", "Measured"],
}
#: The least ratio that is accepted, and the one aimed at.
TARGETS = {"W1": (3, 10), "W2": (1, 2), "W3": (100, 500), "W4": (50, 300), "W5": (40, 200), "cores": (1.8, 1.95)}
PEERS = ("numba", "jax", "surpyval", "reliability", "lifelines", "scipy", "numpyro", "nutpie")


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in lines)


def fill(path, sections):
    text = path.read_text("utf-8")
    for name, body in sections.items():
        text = re.sub(rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)", lambda m, body=body: f"{m[1]}{body}\n{m[2]}", text)
    path.write_text(text, "utf-8")


def verdict(row):
    if not row["headline"]:
        return ""
    bar, goal = TARGETS[row["headline"]]
    missed = " (bar missed)" if row["ratio"] < bar else " (goal missed)" if row["ratio"] < goal else ""
    return f"{bar}×, {goal}×{missed}"


def ratio_chart(rows):
    figure = Figure((8, 3), layout="constrained")
    ax, labels = figure.subplots(), [f"{row['cells'][0]}: {row['cells'][1].partition(',')[0]}" for row in rows]
    bars, goals = zip(*(TARGETS[row["headline"]] for row in rows))
    ax.barh(labels, [row["ratio"] for row in rows], 0.55, color="#56b4e9", label="measured")
    ax.plot(bars, labels, "|", color="#d55e00", ms=18, mew=2, label="bar")
    ax.plot(goals, labels, "|", color="black", ms=18, mew=2, label="goal")
    for label, row, goal in zip(labels, rows, goals):
        ax.text(1.15 * max(row["ratio"], goal), label, times(row["ratio"]), va="center")
    ax.set(xscale="log", xlim=(0.8, 3000), xlabel="Times as fast as the peer")
    ax.invert_yaxis()
    ax.legend(loc="upper right", fontsize="small", markerscale=0.5)
    figure.savefig(ROOT / "docs" / "ratios.png", dpi=100)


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
    figure.savefig(ROOT / "docs" / "growth.png", dpi=100)


def machine(info):
    cpu = info["cpu"]
    vectors = next(
        (name for flag, name in (("avx512f", "AVX-512"), ("avx2", "AVX2")) if flag in cpu["flags"]), cpu["arch"]
    )
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in PEERS)
    hardware = f"{cpu['brand_raw']}, {cpu['count']} cores, {vectors}"
    return f"Measured on: {hardware}; with Python {info['python_version']}:\n{versions}."


def publish(run):
    rows = collections.defaultdict(list)
    for benchmark in run["benchmarks"]:
        for row in benchmark["extra_info"].get("rows", []):
            rows[row["table"]].append(row)
    rows["peers"].sort(key=lambda row: row["cells"][0])
    headlines = [row for row in rows["peers"] if row["headline"]]
    cells = {name: [row["cells"] for row in rows[name]] for name in HEADINGS}
    cells["peers"] = [[*row["cells"], verdict(row)] for row in rows["peers"]]
    sections = {name: table(headings, cells[name]) for name, headings in HEADINGS.items()}
    fill(ROOT / "docs" / "performance.md", sections | {"machine": machine(run["machine_info"])})
    fill(ROOT / "README.md", {"headline": table(HEADINGS["peers"][1:5], [row["cells"][1:] for row in headlines])})
    ratio_chart(headlines)
    growth_chart(rows["growth"])


if __name__ == "__main__":
    publish(json.loads(Path(sys.argv[1]).read_text()))

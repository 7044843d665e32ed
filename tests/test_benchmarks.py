"""The published figures are what the manual says they are. Nothing is timed here."""

import json

import pytest

from benchmarks.measuring import ROOT, Race


def test_a_ratio_is_the_median_of_alternating_turns():
    calls = []

    def side(name, seconds):
        return lambda seed: (calls.append(f"{name}{seed}") or seconds[seed], seed)

    race = Race({"fastmix": side("f", [1e-9, 1, 2, 4]), "peer": side("p", [1e9, 9, 8, 20])}, turns=3)
    assert calls == ["f0", "p0", "f1", "p1", "p2", "f2", "f3", "p3"]
    assert (str(race.ratio("peer")), race.time(), race.answers["peer"]) == ("5.0× (4.0–9.0)", "2 s", [1, 2, 3])


def test_publishing_shows_losses_and_keeps_what_was_not_measured(tmp_path):
    pytest.importorskip("matplotlib")
    from benchmarks.publish import HEADINGS, publish, read

    def results(name, *rows):
        common = {"table": "fits", "headline": False}
        lines = [common | {"key": work, "cells": [work, "", "", str(x)], "ratio": [x] * 3} for work, x in rows]
        (tmp_path / name).write_text("\n".join(map(json.dumps, lines)))
        return tmp_path / name

    (tmp_path / "docs").mkdir()
    page, readme = tmp_path / "docs" / "performance.md", tmp_path / "README.md"
    page.write_text("<!-- fits -->\nold\n<!-- end -->\n<!-- rows -->\nkept\n<!-- end -->")
    readme.write_text("<!-- headline -->\n<!-- end -->")
    publish(read([results("first", ("won", 7), ("lost", 0.5)), results("again", ("won", 3))]), tmp_path)
    assert page.read_text().endswith(
        "--- |\n| won |  |  | 3 |\n| lost |  |  | 0.5 |\n<!-- end -->\n<!-- rows -->\nkept\n<!-- end -->"
    )
    assert "lost" in readme.read_text() and "won" not in readme.read_text()
    manual = (ROOT / "docs" / "performance.md").read_text("utf-8")
    assert all(f"<!-- {name} -->" in manual for name in HEADINGS)

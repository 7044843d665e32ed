"""Runs the manual's examples.

A page's `python` and `bash` blocks run in order, in an empty folder; `py` and `sh` blocks do not run. A `text output`
block must be what the block before it printed, where "..." stands for anything.
"""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^```(?P<kind>[^\n`]*)\n(?P<body>.*?)^```$", re.MULTILINE | re.DOTALL)


def examples(text):
    """Return a script whose lines are numbered as the page's are, and the output shown for each block that has one."""
    script, shown, count = "", {}, 0
    for block in FENCE.finditer(text):
        if block["kind"] in ("python", "bash"):
            shell = f"__import__('subprocess').run(['sh', '-ec', {block['body']!r}], check=True)\n"
            script += "\n" * (text.count("\n", 0, block.start("body")) - script.count("\n"))
            script += (shell if block["kind"] == "bash" else block["body"]) + 'print(end="\\f", flush=True)\n'
            count += 1
        elif block["kind"] == "text output":
            shown[count - 1] = block["body"]
    return script, shown


def check(text, folder):
    script, shown = examples(text)
    (folder / "page.py").write_text(script, encoding="utf-8")
    (folder / "empty").mkdir()
    env = os.environ | {"MPLBACKEND": "agg", "PYTHONUTF8": "1", "COLUMNS": "80"}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    run = subprocess.run(
        [sys.executable, folder / "page.py"], cwd=folder / "empty", env=env, capture_output=True, encoding="utf-8"
    )
    assert run.returncode == 0, run.stderr
    printed, flags = run.stdout.split("\f"), doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for block, wanted in shown.items():
        assert doctest.OutputChecker().check_output(wanted, printed[block], flags), f"It printed:\n{printed[block]}"


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p.read_text("utf-8"))[0]], ids=lambda page: page.name)
def test_the_examples_run_and_print_what_is_shown(page, tmp_path):
    check(page.read_text("utf-8"), tmp_path)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```python\nx = 0\n```\n\n```py\nnot run\n```\n\n```python\n1 / x\n```\n", "line 10"),
        ("```python\nprint(1)\n```\n\n```python\nprint(2)\n```\n\n```text output\n1\n```\n", "It printed:\n *2"),
    ],
)
def test_a_wrong_example_is_caught(text, complaint, tmp_path):
    with pytest.raises(AssertionError, match=complaint):
        check(text, tmp_path)

"""A wheel and a git URL each give a package that runs from another folder."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(*words, **options):
    result = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_copy_runs_a_published_study(way, tmp_path):
    source, site, pip = tmp_path / "source", tmp_path / "site", (sys.executable, "-m", "pip")
    offline = "--no-deps", "--no-index", "--no-build-isolation"
    for name in ("fastmix", "kernels"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.cfg", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    if way == "wheel":
        run(*pip, "wheel", *offline, "-w", tmp_path, source)
        [package] = tmp_path.glob("*.whl")
    else:
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        for words in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
            run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *words, cwd=source)
        package = f"git+{source.as_uri()}"
    run(*pip, "install", *offline, "--target", site, package)
    for installed, original in (
        (site / "fastmix", ROOT / "fastmix"),
        (site / "fastmix_kernels", ROOT / "kernels/fastmix_kernels"),
    ):
        ours, theirs = (
            {p.relative_to(top) for p in top.rglob("*") if p.suffix in (".py", ".toml")}
            for top in (installed, original)
        )
        assert ours == theirs and not (site / "kernels").exists()
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert run(sys.executable, "-c", "import fastmix_kernels as k; print(k.__file__)", **elsewhere).startswith(
        str(site)
    )
    assert "50,45,6" in run(
        sys.executable, "-m", "fastmix", "study", "inverse-chen-hybrid", "--replications=9", **elsewhere
    )

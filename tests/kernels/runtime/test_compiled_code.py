"""What the compiler makes, and the cache that keeps it, in fresh processes."""

import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fastmix_kernels
from fastmix_kernels.runtime import cache

EVALUATE = """
import sys, fastmix as fm
from fastmix_kernels.runtime.cache import compile_listeners
compiled = []
compile_listeners.append(lambda: compiled.append(1))
print(fm.Exponential(rate=2).logsf(3.0).round(9), bool(compiled), "sympy" in sys.modules)
"""
#: A kernel whose result comes from a file two imports away. With EDIT, that file changes once it has been imported.
CALLER = """
import os, pathlib
from fastmix_kernels import caller, constant
from fastmix_kernels.runtime.cache import compile_listeners
compiled = []
compile_listeners.append(lambda: compiled.append(1))
if "EDIT" in os.environ:
    pathlib.Path(constant.__file__).write_text(os.environ["EDIT"])
print(caller.outer(), bool(compiled))
"""
MODULES = {
    "caller": "from fastmix_kernels.callee import middle\n@kernel\ndef outer():\n    return middle()",
    "callee": "from fastmix_kernels.constant import VALUE\n@inner\ndef middle():\n    return VALUE",
}
PAIR = """
from numba.core import event
from fastmix_kernels.runtime.compiler import inner, kernel
@inner
def first():
    return 1
@inner
def second():
    return 2
@kernel
def both():
    return first() + second()
def main():
    first._cache.load_overload((), first.targetctx)  # a miss, as in a process that goes on to compile it
    with event.install_recorder("numba:compile") as recorder:
        total = both()
    print(total, *(one.data["dispatcher"].__name__ for _, one in recorder.buffer if one.is_start))
"""
ASSEMBLY = """
import fastmix as fm
from fastmix.families import slots
from fastmix_kernels.exact import batches
from fastmix_kernels.exact import means
fm.Study.load("inverse-chen-hybrid", methods=["exact"], intervals=[], schemes="TypeII(30, 20)", replications=8).run(1)
for slot in slots._slots.values():
    print(slot._library.get_asm_str(), end="\\f")
for function in (means.place_nodes, means.rate_means, batches._integrate, batches._weigh_nodes):
    print(*function.inspect_asm().values(), end="\\f")
"""


def start(script, folder, **env):
    env = os.environ | {"FASTMIX_CACHE_DIR": str(folder)} | env
    return subprocess.Popen([sys.executable, "-c", script], env=env, stdout=subprocess.PIPE, text=True)


def output(*arguments, **env):
    return start(*arguments, **env).communicate()[0]


def test_the_cache_is_filled_by_two_at_once_reused_and_mended(tmp_path):
    both = [start(EVALUATE, tmp_path) for _ in range(2)]
    assert [process.communicate()[0].split()[0] for process in both] == ["-6.0", "-6.0"]
    assert output(EVALUATE, tmp_path) == "-6.0 False False\n"
    for i, entry in enumerate(sorted(tmp_path.iterdir())):
        content = entry.read_bytes()
        entry.write_bytes([b"", content[: len(content) // 2], content[:-9] + bytes(9)][i % 3])
    assert output(EVALUATE, tmp_path) == "-6.0 True True\n"
    assert output(EVALUATE, tmp_path) == "-6.0 False False\n"


def test_a_cache_that_cannot_be_written_is_replaced_by_a_private_one(tmp_path):
    (tmp_path / "file").touch()
    results = [output(EVALUATE, tmp_path / "file" / "cache", TMPDIR=str(tmp_path)) for _ in range(2)]
    assert results == ["-6.0 True True\n", "-6.0 False False\n"]


def test_an_edit_to_a_callee_is_never_served_from_the_cache(tmp_path):
    package = tmp_path / "fastmix_kernels"
    shutil.copytree(Path(fastmix_kernels.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in MODULES.items():
        (package / f"{name}.py").write_text(f"from fastmix_kernels.runtime.compiler import inner, kernel\n{text}")

    def run(**env):
        return output(CALLER, tmp_path / "cache", PYTHONPATH=str(tmp_path), PYTHONDONTWRITEBYTECODE="1", **env).strip()

    (package / "constant.py").write_text("VALUE = 1")
    assert [run(), run()] == ["1 True", "1 False"]
    (package / "constant.py").write_text("VALUE = 2")
    assert [run(EDIT="VALUE = 30"), run()] == ["2 True", "30 True"]


def test_a_callee_that_another_process_is_compiling_is_left_till_last(tmp_path):
    package = tmp_path / "fastmix_kernels"
    shutil.copytree(Path(fastmix_kernels.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "pair.py").write_text(PAIR)
    script = "from fastmix_kernels import pair; pair.main()"
    assert output(script, tmp_path / "cache", PYTHONPATH=str(tmp_path)) == "3 both second first\n"
    assert not list((tmp_path / "cache").glob("*.claim"))


@pytest.fixture
def filled(tmp_path, monkeypatch):
    """A cache that holds one entry. Its private stand-in would be made beside it."""
    if not hasattr(os, "geteuid"):
        pytest.skip("files have no owners here")
    monkeypatch.setenv("FASTMIX_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("FASTMIX_TRUST_CACHE", raising=False)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(cache, "folders", cache.folders.__wrapped__)
    monkeypatch.setattr(cache, "edited", lambda: False)
    cache.write("entry", "code")
    assert cache.read("entry") == "code"
    return tmp_path / "cache"


def give_away(path, monkeypatch):
    if os.geteuid() == 0:
        os.chown(path, 54321, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: 54321)


@pytest.mark.filterwarnings("ignore:The cache")
@pytest.mark.parametrize("part", [".", "entry"])
@pytest.mark.parametrize("way", ["owner", "group", "anyone"])
def test_what_another_user_can_write_is_loaded_only_on_trust(filled, monkeypatch, part, way):
    if way == "owner":
        give_away(filled / part, monkeypatch)
    else:
        monkeypatch.setattr(cache, "_is_own_group", lambda group: False)
        (filled / part).chmod(0o775 if way == "group" else 0o757)
    assert cache.read("entry") is None
    monkeypatch.setenv("FASTMIX_TRUST_CACHE", "1")
    assert cache.read("entry") == "code"


def test_a_folder_that_is_not_trusted_is_named_and_left_alone(filled):
    filled.chmod(0o777)
    with pytest.warns(RuntimeWarning, match="FASTMIX_TRUST_CACHE=1"):
        cache.write("other", "more code")
        assert cache.read("other") == "more code" and [path.name for path in filled.iterdir()] == ["entry"]


def test_importing_compiles_nothing_and_loads_no_heavy_library(tmp_path):
    script = "import sys; from fastmix import *; print([*{'sympy', 'pandas', 'scipy.stats', 'rich'} & {*sys.modules}])"
    assert output(script, tmp_path) == "[]\n" and not list(tmp_path.iterdir())


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_the_hot_loops_use_vector_instructions(tmp_path):
    listings = output(ASSEMBLY, tmp_path).split("\f")[:-1]
    assert len(listings) >= 8
    for listing in listings:
        packed, scalar = (len(re.findall(rf"\tv?(?:mul|add|fmadd\d+){kind}d\t", listing)) for kind in "ps")
        assert packed > 4 * scalar and not re.search(r"\$(exp|log)\b", listing)

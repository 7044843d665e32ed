"""What the compiler makes, and the cache that keeps it, in fresh processes."""

import os
import platform
import re
import subprocess
import sys

import pytest

EVALUATE = """
import sys, fastmix as fm
from fastmix_kernels.runtime.cache import compile_listeners
compiled = []
compile_listeners.append(lambda: compiled.append(1))
print(fm.Exponential(rate=2).logsf(3.0).round(9), bool(compiled), "sympy" in sys.modules)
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


def start(script, cache, **env):
    env = os.environ | {"FASTMIX_CACHE_DIR": str(cache)} | env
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

"""Threads, forks, settings, paths and clusters that are not the usual ones."""

import contextlib
import os
import sqlite3
import subprocess
import sys
from pathlib import PureWindowsPath

import pytest

import fastmix as fm
from fastmix.study import store_format

TWO_THREADS = """
import sys, threading, fastmix as fm
from concurrent.futures import ThreadPoolExecutor
sys.setswitchinterval(1e-5)
names = ["mle", "Weibull", "Study", "posterior", "Mixture", "read_data", "Progressive", "priors"]
together = threading.Barrier(len(names))
def first_use(name):
    together.wait()
    return getattr(fm, name).__name__.removeprefix("fastmix.")
with ThreadPoolExecutor(len(names)) as pool:
    print(list(pool.map(first_use, names)) == names)
"""
#: The other thread compiles inside a cached property, as it does in a fit.
FORK = """
import functools, os, signal, threading, time, fastmix as fm
from fastmix.models import model
from fastmix_kernels.runtime.cache import compile_listeners
began, forked = threading.Event(), threading.Event()
compile_listeners.append(lambda: (began.set(), time.sleep(0.05)))
class Holder:
    @functools.cached_property
    def value(self):
        value = fm.Exponential(rate=2).logsf(3.0)
        if os.getpid() == parent:
            forked.wait()
        return value
model.Holder, parent = Holder, os.getpid()
other = threading.Thread(target=lambda: Holder().value)
other.start()
began.wait()
if (child := os.fork()) == 0:
    signal.alarm(200)
    print(Holder().value.round(9), flush=True)
    os._exit(0)
forked.set()
print(os.waitpid(child, 0)[1])
"""
#: A part of a Dask cluster on the loopback address, in a Python that cannot import fastmix.
WITHOUT_FASTMIX = """
import asyncio, sys, distributed
sys.modules["fastmix"] = sys.modules["fastmix_kernels"] = None
async def serve():
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with distributed.Worker(sys.argv[1], **place) if sys.argv[1:] else distributed.Scheduler(**place) as part:
        print(part.address, flush=True)
        await part.finished()
asyncio.run(serve())
"""


def python(*words, **env):
    return subprocess.run([sys.executable, *words], env=os.environ | env, capture_output=True, text=True, timeout=400)


def test_the_first_use_may_come_from_many_threads_at_once():
    result = python("-c", TWO_THREADS)
    assert result.stdout == "True\n", result.stderr


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_a_child_forked_while_another_thread_compiles_can_compile(tmp_path):
    result = python("-c", FORK, FASTMIX_CACHE_DIR=str(tmp_path))
    assert result.stdout == "-6.0\n0\n", result.stderr


def test_with_the_compiler_switched_off_the_error_says_so(tmp_path):
    (tmp_path / "hours.csv").write_text("hours\n1\n2\n4\n")
    for command in (["fit", tmp_path / "hours.csv"], ["study", "power-function"]):
        result = python("-m", "fastmix", *command, NUMBA_DISABLE_JIT="1")
        assert result.returncode == 2 and result.stderr.endswith("Unset NUMBA_DISABLE_JIT.\n")


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\server\share\run 1\results.sqlite", "file:////server/share/run%201/results.sqlite"),
        (r"\\?\UNC\server\share\results.sqlite", "file:////server/share/results.sqlite"),
        (r"C:\50%?#\results.sqlite", "file:///C:/50%25%3F%23/results.sqlite"),
    ],
)
def test_a_windows_path_is_no_uri_authority(path, uri):
    assert store_format.uri_of(PureWindowsPath(path)) == uri


@pytest.mark.skipif(os.name != "posix", reason="here two leading slashes name a local file")
def test_sqlite_opens_the_uri_of_a_network_path(tmp_path):
    uri = store_format.uri_of(PureWindowsPath(f"/{tmp_path}/a #1.sqlite"))
    with contextlib.closing(sqlite3.connect(uri, uri=True)):
        assert (tmp_path / "a #1.sqlite").exists()


@contextlib.contextmanager
def without_fastmix(*scheduler):
    command = [sys.executable, "-c", WITHOUT_FASTMIX, *scheduler]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def test_a_dask_scheduler_needs_no_fastmix_and_a_worker_without_it_is_named():
    distributed = pytest.importorskip("distributed")
    study = fm.Study("Exponential()", {"rate": 2}, ["Complete(9)"], ["mle"], replications=600)

    async def new_worker(address):
        return await distributed.Worker(address, nthreads=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")

    with without_fastmix() as address, distributed.Client(address, set_as_default=False) as client:
        worker = client.sync(new_worker, address)
        try:
            assert study.run(executor=client, progress=False).summary.equals(study.run(progress=False).summary)
        finally:
            client.sync(worker.close)
        with without_fastmix(address), pytest.raises(fm.FastmixError, match="Install fastmix .* on every worker"):
            study.run(executor=client, progress=False)

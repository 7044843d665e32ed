"""Real processes: killed, interrupted, refused, and on a Dask cluster on the loopback address."""

import concurrent.futures
import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time

import pytest

import fastmix as fm

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses signals")
FILE = """model = "Mixture(Kuma(a=2), PowerFunction())"
truth = { b1 = 3, shape2 = 2, p1 = 0.4 }
schemes = ["TypeII(12, 9)", "TypeI(30, 0.8)"]
methods = ["mle", "exact"]
priors = { jeffreys = "jeffreys" }
intervals = ["log", "equal-tailed"]
replications = 25_000
families.Kuma = { cumulative_hazard = "-b * log1p(-x**a)", parameters = ["a", "b"], support = [0, 1] }
"""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "study.toml"
    path.write_text(FILE)
    return path


@pytest.fixture(scope="module")
def expected(source):
    fm.Study.load(source).run(1, out=source.parent / "one", progress=False)
    return (source.parent / "one" / "summary.csv").read_bytes()


@contextlib.contextmanager
def command(*words, start=("-m", "fastmix")):
    with subprocess.Popen(
        [sys.executable, *start, "study", *map(str, words)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def done(folder):
    try:
        return fm.load_results(folder).cells["replications"].sum()
    except fm.FastmixError:
        return 0


def wait_for_more(folder, than, running=lambda: True):
    while done(folder) <= than:
        assert running()
        time.sleep(0.02)


def test_two_threads(source, expected, tmp_path):
    fm.Study.load(source).run(2, out=tmp_path, progress=False)
    assert (tmp_path / "summary.csv").read_bytes() == expected


def test_killed_several_times_and_resumed(source, expected, tmp_path):
    for _ in range(3):
        before = done(tmp_path)
        with command(source, "--out", tmp_path, "--threads", 1) as process:
            wait_for_more(tmp_path, before, lambda process=process: process.poll() is None)
        assert not fm.load_results(tmp_path).complete
    with command(source, "--out", tmp_path) as process:
        assert process.wait() == 0
    assert (tmp_path / "summary.csv").read_bytes() == expected


def test_a_second_writer_is_refused_and_ctrl_c_says_how_to_resume(source, expected, tmp_path):
    words = source, "--out", tmp_path, "--replications", 10**8
    with command(*words) as first:
        wait_for_more(tmp_path, 0, lambda: first.poll() is None)
        with command(*words) as second:
            assert "Another process" in second.communicate()[1] and second.returncode == 2
        first.send_signal(signal.SIGINT)
        said = first.communicate()[1]
    assert first.returncode == 130 and f"{done(tmp_path):,} of" in said and "resume" in said and "Traceback" not in said


def test_a_read_only_folder_is_refused_and_still_opens(source, expected, tmp_path):
    fm.Study.load(source, replications=10).run(out=tmp_path, progress=False)
    before = (tmp_path / "results.sqlite").read_bytes()
    # Root may write anywhere until it gives up its capabilities.
    drop = "import ctypes; ctypes.CDLL(None).capset((ctypes.c_int * 2)(0x20080522, 0), (ctypes.c_int * 6)())"
    start = ("-c", f"{drop if os.getuid() == 0 else 'pass'}; import fastmix.cli; fastmix.cli.main()")
    tmp_path.chmod(0o555)
    try:
        with command(source, "--out", tmp_path, start=start) as process:
            assert "read-only" in process.communicate()[1] and process.returncode == 2
        with command(tmp_path, start=start) as process:
            assert process.wait() == 0
    finally:
        tmp_path.chmod(0o755)
    assert (tmp_path / "results.sqlite").read_bytes() == before


def test_a_process_pool_runs_a_lambda(source, expected):
    plan = fm.Study.load(
        source, replications=400, methods=["mle", {"half": lambda data: {"p1": 1 / data.n}}], intervals=[]
    )
    with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert plan.run(executor=pool, progress=False).summary.equals(plan.run(progress=False).summary)


def test_dask_from_the_command_line_and_after_losing_a_worker(source, expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        with command(source, "--out", tmp_path / "a", "--scheduler", cluster.scheduler_address) as process:
            assert process.wait() == 0, process.stderr.read()
        victim, at = next(iter(client.run(os.getpid).values())), []

        def kill():
            wait_for_more(tmp_path / "b", 0)
            os.kill(victim, signal.SIGKILL)
            at.append(done(tmp_path / "b"))

        threading.Thread(target=kill, daemon=True).start()
        fm.Study.load(source).run(executor=client, out=tmp_path / "b", progress=False)
    assert at[0] < 50_000
    assert (tmp_path / "a" / "summary.csv").read_bytes() == (tmp_path / "b" / "summary.csv").read_bytes() == expected

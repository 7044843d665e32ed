import functools
import itertools
import time

import pytest

import fastmix as fm
from fastmix.cli import first_use, rehearsals
from fastmix.cli.fit_request import checked_request
from fastmix_kernels.runtime.cache import compile_listeners


def miss_the_cache():
    for listener in list(compile_listeners):
        listener()


@pytest.fixture
def started(monkeypatch):
    """The processes that are started, on a machine with two cores."""
    processes, start = [], first_use.subprocess.Popen
    monkeypatch.delenv("FASTMIX_ONE_PROCESS", raising=False)
    monkeypatch.setattr(first_use, "cores", lambda: 2)
    monkeypatch.setattr(
        first_use.subprocess, "Popen", lambda *a, **k: processes.append(start(*a, **k)) or processes[-1]
    )
    return processes


def test_a_rehearsal_starts_at_the_first_miss_outlives_a_failure_and_ends_with_the_command(started, tmp_path):
    steps = [functools.partial(int, "not a number"), (tmp_path / "done").touch, functools.partial(time.sleep, 600)]
    with first_use.side_by_side(functools.partial(list, steps)):
        assert not started
        miss_the_cache()
        miss_the_cache()
        (process,) = started
        while not (tmp_path / "done").exists():
            assert process.poll() is None
            time.sleep(0.05)
    assert process.poll() is not None


def test_one_thread_or_the_setting_means_one_process(started, monkeypatch):
    with first_use.side_by_side(list, threads=1):
        miss_the_cache()
    monkeypatch.setenv("FASTMIX_ONE_PROCESS", "1")
    with first_use.side_by_side(list):
        miss_the_cache()
    assert not started


def test_progress_is_said_every_few_seconds(monkeypatch, capsys):
    monkeypatch.setattr(first_use.time, "monotonic", itertools.count().__next__)
    with first_use.counting_compilations():
        for _ in range(12):
            miss_the_cache()
    assert capsys.readouterr().err == "  compiling function 6, after 5 s\n  compiling function 11, after 10 s\n"


@pytest.mark.filterwarnings("ignore")
def test_the_steps_of_the_rehearsals_run():
    """Their errors are never shown, so only this would notice one."""
    pytest.importorskip("matplotlib")
    nothing = dict.fromkeys(["prior", "loss", "of", "given"], ()) | {"method": None, "interval": None}
    request = checked_request(model=["Weibull()", "Lomax()"], level=0.95, criterion="bic", **nothing)
    of_fit = rehearsals.fit_rehearsal(request, fm.datasets.relief_times(), plots=True, goodness=True)()
    *_, (fit, _) = [step() for step in of_fit]
    assert fit.model == fm.Weibull()
    runs = [step() for step in rehearsals.study_steps("inverse-chen-hybrid")]
    assert [set(results.summary.method) for results in runs] == [{"exact"}, {"mle"}]

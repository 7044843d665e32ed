"""Timing calls and processes, and wording the figures."""

import os
import subprocess
import sys
import time


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if seconds >= size:
            return f"{float(f'{seconds / size:.3g}'):g} {unit}"


def times(ratio):
    return f"{ratio:.2f}×" if ratio < 3 else f"{ratio:.1f}×" if ratio < 30 else f"{float(f'{ratio:.2g}'):,.0f}×"


def least(call, rounds=3):
    """Return the least seconds that a call takes."""
    found = []
    for _ in range(rounds):
        began = time.perf_counter()
        call()
        found.append(time.perf_counter() - began)
    return min(found)


def python(*words, **env):
    """Run Python afresh, and return its output."""
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, env=os.environ | env, capture_output=True, text=True, check=True).stdout


def peak_megabytes(script):
    """Return the most memory that a fresh process holds while it runs the script."""
    report = "print(next(line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line))"
    return int(python("-c", f"{script}\n{report}").split()[-1]) / 1024

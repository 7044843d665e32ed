"""A peer in a process of its own, which stays warm between turns: the JAX programs, or an earlier fastmix."""

import functools
import os
import pickle
import pkgutil
import subprocess
import sys
from pathlib import Path

from benchmarks.measuring import ON_PATH, ROOT

#: Where `make bench` puts the first release. It shares this environment's NumPy and Numba.
RELEASE = Path(sys.prefix) / "release"
WITH_RELEASE = {"PYTHONPATH": f"{RELEASE}{os.pathsep}{ROOT}", "FASTMIX_CACHE_DIR": str(RELEASE / "cache")}


def has_release():
    return (RELEASE / "fastmix").is_dir()


class Worker(subprocess.Popen):
    def __init__(self, **env):
        command, env = [sys.executable, "-P", __file__], os.environ | ON_PATH | env
        super().__init__(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env)

    def side(self, maker, *arguments):
        """Return the side that `maker(*arguments)` makes in the worker. `maker` is named as "module:function"."""

        def side(seed):
            pickle.dump((maker, arguments, seed), self.stdin)
            self.stdin.flush()
            if isinstance(reply := pickle.load(self.stdout), str):
                raise RuntimeError(f"{maker} failed: {reply}")
            return reply

        return side


@functools.cache
def _made(maker, arguments):
    return pkgutil.resolve_name(maker)(*arguments)


def serve():
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    while sys.stdin.buffer.peek(1):
        maker, arguments, seed = pickle.load(sys.stdin.buffer)
        try:
            reply = _made(maker, arguments)(seed)
        except Exception as error:
            reply = repr(error)
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    serve()

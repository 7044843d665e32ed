import os
import platform
import subprocess
import sys

import pytest

SCRIPT = """
import ctypes
from fastmix.study.allocator import keeping_freed_memory

class Info(ctypes.Structure):
    _fields_ = [("fields", ctypes.c_int * 10)]

libc = ctypes.CDLL(None)
libc.mallinfo.restype = Info

def mapped(size):
    before, block = libc.mallinfo().fields[3], bytearray(size)
    return libc.mallinfo().fields[3] > before

with keeping_freed_memory():
    with keeping_freed_memory():
        pass
    print(mapped(4 << 20))
print(mapped(16 << 20))
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
def test_a_workers_fixed_threshold_is_raised_and_put_back():
    env = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=env, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["False", "True"]

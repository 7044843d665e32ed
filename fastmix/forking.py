"""Leaving no lock held in a forked child, where the thread that would release it does not exist.

A fork waits for the compiler (see `runtime.compiler`), but the thread that was compiling may have been inside a
`cached_property`, and before Python 3.12 each of those has one lock for all its instances.
"""

import os
import sys
import threading
from functools import cached_property


def _renew_locks() -> None:
    modules = [module for name, module in sys.modules.items() if name.startswith("fastmix.") and module]
    classes = {value for module in modules for value in vars(module).values() if isinstance(value, type)}
    for member in (member for one in classes for member in vars(one).values()):
        if isinstance(member, cached_property):
            vars(member)["lock"] = threading.RLock()


def guard_children() -> None:
    if sys.version_info < (3, 12) and hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_renew_locks)

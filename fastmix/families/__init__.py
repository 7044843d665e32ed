"""A family's formula, and its compilation."""

from fastmix import forking
from fastmix_kernels.runtime import sources

sources.remember(__name__, __file__)
forking.guard_children()

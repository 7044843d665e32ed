"""A family's formula, and its compilation."""

from fastmix_kernels.runtime import sources

sources.remember(__name__, __file__)

"""The compiled kernels of fastmix. Nothing here is public API."""

from fastmix_kernels.runtime import sources

sources.remember(__name__, __file__)

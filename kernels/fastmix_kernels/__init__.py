"""The compiled kernels of fastmix. Nothing here is public API."""

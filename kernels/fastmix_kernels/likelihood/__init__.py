"""Models and data as kernels take them, and the likelihood, the prior and the quantities."""

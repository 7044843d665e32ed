"""The exact posterior of Gamma-conjugate rates and their weights."""

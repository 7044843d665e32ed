"""Models: one family, or several combined, and their dependence on covariates."""

# Importing these registers the names that a model's text may hold.
from fastmix.models import catalogue, competing_risks, mixture, regression, shifted

__all__ = ["catalogue", "competing_risks", "mixture", "regression", "shifted"]

"""Lifetime families, each from one formula."""

# Importing these registers the names that a model's text may hold.
from fastmix.families import catalogue, mixture

__all__ = ["catalogue", "mixture"]

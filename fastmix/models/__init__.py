"""Models: one family, or several combined."""

# Importing these registers the names that a model's text may hold.
from fastmix.models import catalogue, mixture

__all__ = ["catalogue", "mixture"]

"""Lifetime families, each from one formula."""

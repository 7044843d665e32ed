"""Goodness of fit, and whether a posterior's integrals are finite."""

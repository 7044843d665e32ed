"""Estimation: maximum likelihood and the posterior."""

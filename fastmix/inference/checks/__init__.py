"""Goodness of fit, the ranking of models, and whether a posterior and its expectations exist."""

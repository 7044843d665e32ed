"""The five papers' studies and data."""

"""Posteriors integrated over weighted nodes: the method "quadrature", and the rules that the exact posterior shares."""

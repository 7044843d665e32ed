"""Posteriors as weighted nodes: laying the nodes, and answering questions from them."""

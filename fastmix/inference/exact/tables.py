"""Tabulating marginal posteriors, and answering questions from the tables."""

import math
from typing import Any

import numpy as np

from fastmix_kernels.exact.losses import ABSOLUTE, Questions, Tables, minimise_losses
from fastmix_kernels.exact.marginals import Marginals, tabulate_marginals
from fastmix_kernels.exact.quantiles import cut_tables
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH

#: How far the even and the odd nodes may disagree. The whole rule's error is about the square of this.
IMBALANCE = 2e-6
#: Marks an answer that is still wanted.
WANTED = math.inf
MAX_NODES = 2**17
_SIGNS = np.array([1.0, -1.0] * (WIDTH // 2))


def rows_of(marginals: Marginals, chosen: Any) -> Marginals:
    return Marginals._make(np.ascontiguousarray(field[chosen]) for field in marginals)


def tabulate(marginals: Marginals, sizes: Integers) -> tuple[Tables, Floats]:
    """Return a table of each size, and its nodes' coordinates."""
    edges = np.concatenate([[0], np.cumsum(sizes)])
    log_mass, log_value, coordinate = np.empty((3, edges[-1]))
    tables = Tables(log_mass, log_value, edges)
    tabulate_marginals(marginals, tables, coordinate)
    return tables, coordinate


def normalise(tables: Tables) -> Floats:
    """Make each table's masses add up to 1, and return how far its even and odd nodes disagree."""
    log_mass, starts, sizes = tables.log_mass, tables.edges[:-1], np.diff(tables.edges)
    log_mass -= np.repeat(np.maximum.reduceat(log_mass, starts), sizes)
    mass = np.exp(log_mass)
    even, odd = np.add.reduceat(mass.reshape(-1, 2), starts // 2).T
    log_mass -= np.repeat(np.log(even + odd), sizes)
    # A peak that falls between two nodes could balance them by chance.
    return np.where(even + odd > 3, abs(even - odd) / (even + odd), 1.0)


def answer(tables: Tables, questions: Questions, limits: Floats, out: Floats) -> None:
    """Fill in each WANTED `out[table, question]`, unless its table is too coarse. θ is within `limits[table]`."""
    balanced, found = normalise(tables) < IMBALANCE, out.copy()
    found[~balanced] = math.nan
    wanted = found[..., 0] == WANTED
    if wanted[:, questions.kind < ABSOLUTE].any():
        shares = np.zeros((*out.shape, WIDTH))
        minimise_losses(tables, questions, found, shares)
        found[~(np.where(np.isnan(out), 0, abs(shares @ _SIGNS)) @ [1.0, 0.1] < IMBALANCE)] = WANTED
    if wanted[:, questions.kind >= ABSOLUTE].any():
        cut_tables(tables, questions, np.empty_like(tables.log_mass), found)
        ends = (found[..., :1] < WANTED) & (questions.kind > ABSOLUTE)[:, None] & np.isinf(found)
        found = np.where(ends, limits[:, None], found)
    settled = wanted & (found[..., 0] < WANTED)
    out[settled] = np.where(np.isnan(out), out, found)[settled]

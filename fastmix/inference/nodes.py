"""A posterior as weighted nodes: a grid, quasi-Monte Carlo points, or draws."""

from typing import NamedTuple

from fastmix_kernels.runtime.arrays import Floats


class Nodes(NamedTuple):
    u: Floats  # [cells, D, 8]
    log_mass: Floats  # [cells × 8]: the masses add up to 1
    core: int  # the cells before the far tails, which must add nothing
    shares: Floats  # [8]: each lane's mass


class Rule:
    """Nodes that can be made finer, or made to reach further.

    Attributes
    ----------
    goal, bar
        The relative error at which to stop refining, and the one past which to refuse.
    """

    goal: float
    bar: float
    nodes: Nodes | None

    def error(self, shares: Floats) -> Floats:
        """Return the relative error of integrals to which the lanes contribute these shares [..., 8]."""
        raise NotImplementedError

    def refine(self, shares: Floats | None = None, factor: float = 1.4) -> bool:
        """Add nodes, where these shares show the need or else everywhere; return False if there is no room."""
        raise NotImplementedError

    def deepen(self) -> bool:
        return False

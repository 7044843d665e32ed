"""When an exact posterior is proper, and a parameter's expectation finite. Python and the kernels share these rules.

Near 0 the density of log θ falls like θ^order, and far out that of θ like exp(-decay θ).
"""

from typing import Any

from fastmix_kernels.runtime.compiler import shared


@shared
def is_proper(order: Any, decay: Any) -> Any:
    return (order > 0) & (decay > 0)


@shared
def is_finite(h: Any, q: Any, order: Any, decay: Any) -> Any:
    """Whether E θ^-h exp(-q θ) is."""
    return (order > h) & (decay > -q)

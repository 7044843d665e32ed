"""Where a posterior's lattice is centred, and how its axes are scaled, from the modes."""

import math

import numpy as np

from fastmix_kernels.quadrature.lattice import Frames
from fastmix_kernels.quadrature.modes import Modes
from fastmix_kernels.runtime.arrays import Floats

# The distance at which the steps begin to grow, in conditional standard deviations.
_REACH = 4.0
# A density in the log of a parameter can turn within this distance, however flat it is at its mode.
_WIDEST = 0.6
# Axes along the coordinates give each parameter a table. They are sheared only if that saves this factor in nodes.
_WORTH_SHEARING = 4.0


def _shear_ridges(precision: Floats, single: np.ndarray, shear: Floats, seeds: Floats) -> None:
    """Give the nearly normal posteriors that are thin ridges the Cholesky factor of their covariance for a `shear`."""
    scale = np.einsum("naa->na", shear)
    correlation = precision * scale[:, :, None] * scale[:, None]
    suspects = np.flatnonzero(single & (np.linalg.det(correlation) < _WORTH_SHEARING**-2))
    if len(suspects):
        suspects = suspects[np.linalg.eigvalsh(correlation[suspects]).min(axis=1, initial=1) > 1e-10]
        root = np.linalg.cholesky(np.linalg.inv(correlation[suspects])) * scale[suspects, :, None]
        narrow = np.linalg.norm(root, axis=2).max(axis=1, initial=0) < _WIDEST
        shear[suspects[narrow]], seeds[suspects[narrow]] = root[narrow], 0.0


@np.errstate(all="ignore")
def frames_about(modes: Modes, goal: float, step: float, depth: float, gamma: Floats) -> Frames:
    """Return the first lattices. A posterior without a mode has no seeds.

    The steps resolve each mode whose mass could matter to the `goal`, and the centre is where the density is sharpest.
    """
    found = modes.height > -math.inf
    curvature = np.fmax(np.where(found[..., None], np.einsum("nsaa->nsa", modes.precision), 0), _WIDEST**-2)
    log_mass = modes.height - 0.5 * np.log(curvature).sum(axis=2)
    matters = (log_mass > log_mass.max(axis=1, keepdims=True) + math.log(goal) - 3)[..., None]
    sharpness, z = np.where(matters, curvature, 0), np.where(matters, modes.z + modes.edge, 0)
    centre, scale = (sharpness * z).sum(axis=1) / sharpness.sum(axis=1), sharpness.max(axis=1) ** -0.5
    reach = np.maximum(1.5 * (abs(z - centre[:, None]) * np.sqrt(sharpness)).max(axis=1), _REACH)
    x = np.where(matters, (modes.z - centre[:, None]) / scale[:, None], math.nan)
    seeds, shear = reach[:, None] * np.arcsinh(x / reach[:, None]), scale[:, :, None] * np.eye(scale.shape[1])
    highest = np.nan_to_num(modes.precision[np.arange(len(z)), modes.height.argmax(axis=1)])
    _shear_ridges(highest, (reach == _REACH).all(axis=1), shear, seeds)
    return Frames(centre, shear, reach, np.full(centre.shape, step), np.full(len(z), depth), seeds, gamma)

"""A first proposal that follows the posterior's ridges out from its modes.

Draws alone are slow to find a long, bent tail, such as the one along which a parameter fades out of the model. So each
position in turn is pushed away from a mode, both ways, while the others keep to their best values. Each stop is a
candidate part, and is taken if those before it leave it short of density, much as in Bornkamp (2011).
"""

import numpy as np

from fastmix.inference.mcmc.landscape import Landscape
from fastmix.inference.mcmc.modes import Modes, search
from fastmix.inference.mcmc.tuning import MAX_PARTS, freedom, parts_of
from fastmix_kernels.mcmc.proposal import Parts
from fastmix_kernels.runtime.arrays import Floats

#: Following ridges costs D³ evaluations, and is left out past this size.
_MAX_SIZE = 12
#: A ridge is left after so many stops, or where the log of its mass is so far below the whole.
_MAX_STOPS, _DEPTH = 14, 8.0
#: A candidate is taken where the density is so many times what the parts before it give.
_SHORTFALL = 2.0


def _stops(landscape: Landscape, modes: Modes, scale: Floats) -> list[tuple[Floats, Floats, Floats]]:
    """Return centres, scale matrices and log densities along the ridges from the heavier modes."""
    size, floor = landscape.size, modes.log_mass[0] - _DEPTH
    heavy = np.count_nonzero(modes.log_mass[:3] > modes.log_mass[0] - 5)
    mode, held, way = np.unravel_index(np.arange(heavy * size * 2), (heavy, size, 2))
    variance, z, spacing = scale[mode, held, held], modes.z[mode], modes.spacing[mode]
    step = scale[mode, held] * ((2.6 * way - 1.3) / np.sqrt(variance))[:, None]
    level, stops = modes.log_mass[mode] - 0.5 * np.log(variance), []
    for _ in range(_MAX_STOPS):
        found = search(landscape, z + step, spacing, held, 4, 0.3)
        fall, taken, miss = level - found.log_mass, found.z - z, found.z - z - step
        bend = np.sqrt(np.vecdot((found.precision @ miss[..., None])[..., 0], miss))
        reached = (fall < 6) & (bend < 8)
        if reached.any():
            across = np.linalg.inv(found.precision[reached])
            across[np.arange(len(across)), held[reached], held[reached]] = 0
            along = 0.6 * taken[reached]
            stops.append((found.z[reached], across + along[:, None] * along[..., None], found.value[reached]))
        growth = np.clip(np.sqrt(np.minimum(3 / np.maximum(fall, 0.1), 3 / (bend + 0.1))), 0.6, 2.5)
        step = np.where(reached[:, None], taken * growth[:, None], step / 3)
        z, level = np.where(reached[:, None], found.z, z), np.where(reached, found.log_mass, level)
        spacing = np.where(reached[:, None], found.spacing, spacing)
        going = level + np.log(abs(step[np.arange(len(z)), held])) > floor + 2
        if not going.any():
            break
        z, step, spacing, held, level = z[going], step[going], spacing[going], held[going], level[going]
    return stops


def first_parts(landscape: Landscape, modes: Modes) -> Parts:
    size, scale = landscape.size, np.asarray(np.linalg.inv(modes.precision), float)
    stops = _stops(landscape, modes, scale) if size <= _MAX_SIZE else []
    centre, scale, value = map(np.concatenate, zip((modes.z, scale, modes.value), *stops))
    scale *= 1 + 1e-9 * np.eye(size)
    apart = (centre @ landscape.mirrors.transpose(0, 2, 1))[:, None] - centre[:, None]
    distance = np.vecdot(apart @ np.linalg.inv(scale), apart)
    cover = ((1 + distance / freedom(size)) ** (-0.5 * (freedom(size) + size))).sum(axis=0)
    density, given, heights = np.exp(value - value.max()), np.zeros(len(value)), np.zeros(len(value))
    for i in [*range(len(modes.z)), *(len(modes.z) + np.argsort(-value[len(modes.z) :])).tolist()]:
        if density[i] > _SHORTFALL * given[i]:
            heights[i] = density[i] - given[i]
            given += heights[i] * cover[i]
    log_mass = np.log(heights) + 0.5 * np.linalg.slogdet(scale)[1]
    kept = np.argsort(-log_mass)[: min(np.count_nonzero(heights), MAX_PARTS - 4)]
    return parts_of(np.exp(log_mass[kept] - log_mass[kept[0]]) + 1e-5, centre[kept], scale[kept])

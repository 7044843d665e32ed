"""Bulk effective sample size and rank-normalised split R-hat (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021)."""

import math
from functools import lru_cache

import numpy as np

from fastmix_kernels.runtime.arrays import Floats

#: The paper's thresholds.
LEAST_ESS, MOST_RHAT = 400, 1.01


def _split(chains: Floats) -> Floats:
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


@lru_cache(maxsize=1)
def _scores(n: int) -> Floats:
    """Return the normal scores of the ranks 1, 1.5, ..., n."""
    from scipy.special import ndtri

    lower = ndtri((np.arange(2, n + 2) / 2 - 0.375) / (n + 0.25))
    return np.concatenate([lower, -lower[-2::-1]])


def _normalised(chains: Floats) -> Floats:
    """Replace draws by the normal scores of their ranks; ties, which every rejection makes, share the mean rank."""
    order = np.argsort(chains, axis=None)
    ordered, out = chains.ravel()[order], np.empty(chains.size)
    edges = np.concatenate([[0], np.flatnonzero(ordered[1:] != ordered[:-1]) + 1, [chains.size]])
    out[order] = np.repeat(_scores(chains.size)[edges[:-1] + edges[1:] - 1], np.diff(edges))
    return out.reshape(chains.shape)


def _rhat(chains: Floats) -> float:
    n, within = chains.shape[1], chains.var(axis=1, ddof=1).mean()
    return math.sqrt((n - 1) / n + chains.mean(axis=1).var(ddof=1) / within) if within > 0 else math.inf


def _ess(chains: Floats) -> float:
    """Sum the autocorrelations in pairs, while those stay positive, and make them fall (Geyer 1992)."""
    n, means = chains.shape[1], chains.mean(axis=1)
    length = 1 << (2 * n - 1).bit_length()
    spectrum = np.fft.rfft(chains - means[:, None], length)
    covariance = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=0), length)[:n] / n
    if not covariance[0] > 1e-20:
        return 1.0
    rho = 1 - (covariance[0] * n / (n - 1) - covariance) / (covariance[0] + means.var(ddof=1))
    rho[0] = 1
    pairs = rho[: 2 * max((n - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.append(pairs[:-1], 0) <= 0))
    rest = rho[2 * last] if pairs[last] >= 0 else max(rho[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + rest
    return float(chains.size / max(time, 1 / math.log10(chains.size)))


def ess(chains: Floats) -> float:
    """Return the bulk effective sample size of draws [chains, draws]."""
    return _ess(_normalised(_split(chains)))


def rhat(chains: Floats) -> float:
    """Return the larger of the split R-hats of the ranks and of the ranked distances from the median."""
    halves = _split(chains)
    with np.errstate(invalid="ignore"):
        return max(_rhat(_normalised(halves)), _rhat(_normalised(abs(halves - np.median(halves)))))

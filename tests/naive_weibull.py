"""A Weibull's posterior on a plain, fine grid, under Gamma priors."""

import numpy as np
from scipy import special


class WeibullGrid:
    """The axes are log shape, and the log cumulative hazard at a time amid the failures."""

    def __init__(self, data, scale_prior, shape_prior, nodes=300):
        self.data, self.priors = data, (scale_prior, shape_prior)
        self.amid = np.average(np.log(np.fmax(data.time, data.upper)), weights=data.count * data.failed)
        spans = [(-6.0, 5.0), (-25.0, 6.0)]
        for size in (120, 120, nodes):
            self.axes = [np.linspace(*span, size) for span in spans]
            height = self.log_density(*np.ix_(*self.axes))
            live = np.nonzero(height > height.max() - 30)
            spans = [axis[np.clip([i.min() - 1, i.max() + 1], 0, size - 1)] for axis, i in zip(self.axes, live)]
        self.top = special.logsumexp(height)
        self.mass, self.shape = np.exp(height - self.top), np.exp(self.axes[0])[:, None]
        self.log_scale = self.amid - self.axes[1] / self.shape

    @np.errstate(all="ignore")
    def log_density(self, log_shape, level):
        shape, data = np.exp(log_shape), self.data
        log_scale, ((a, b), (c, d)) = self.amid - level / shape, self.priors
        height = a * log_scale - b * np.exp(log_scale) + c * log_shape - d * shape - log_shape
        for time, failed, count, upper, entry in zip(data.time, data.failed, data.count, data.upper, data.entry):
            log_h, log_upper, log_entry = (shape * (np.log(x) - log_scale) for x in (time, upper, entry))
            term = np.exp(log_entry) - np.exp(log_h)
            if failed:
                term += log_shape + log_h if np.isnan(upper) else np.log(-np.expm1(np.exp(log_h) - np.exp(log_upper)))
            height = height + count * term
        return np.where(np.isnan(height), -np.inf, height)

    def mean(self, values):
        return float(np.where(self.mass > 0, self.mass * values, 0).sum())

    def reliability(self, time):
        return np.exp(-np.exp(np.minimum(self.shape * (np.log(time) - self.log_scale), 700)))

    def hazard_below(self, time, cumulative):
        """P(H(time) < cumulative), by Gauss's rule for each shape."""
        levels, (x, w) = self.axes[1], special.roots_legendre(96)
        end = np.clip(np.log(cumulative) - self.shape * (np.log(time) - self.amid), levels[0], levels[-1])
        height = self.log_density(self.axes[0][:, None], levels[0] + (end - levels[0]) * (x + 1) / 2)
        return float((np.exp(height - self.top) * w * (end - levels[0]) / 2).sum() / (levels[1] - levels[0]))

    def shape_below(self, shape):
        """P(shape < that), and the density there."""
        (first, second), (x, w) = self.axes[0][:2], special.roots_legendre(64)
        points = np.append(first + (np.log(shape) - first) * (x + 1) / 2, np.log(shape))
        density = np.exp(self.log_density(points[:, None], self.axes[1]) - self.top).sum(axis=1) / (second - first)
        return density[:-1] @ w * (np.log(shape) - first) / 2, density[-1] / shape

"""The three data sets that the papers analyse."""

from fastmix.data.lifedata import LifeData

__all__ = ["glass_fibres", "inverse_chen_example", "relief_times"]


def inverse_chen_example() -> LifeData:
    """Return the simulated Type-II hybrid sample of Mahmoud, Nassar and Aefa (2021), section 6.2.

    It was drawn from `Mixture(InverseChen(beta=1.2), InverseCompoundRayleigh(beta=2.5))` with lam1 = 2, lam2 = 3 and
    p1 = 0.4. The test of 30 units stopped at time 4.

    Examples
    --------
    >>> inverse_chen_example()
    <LifeData: 30 units, 27 failures (1: 10, 2: 17)>
    """
    first = [1.02915, 1.76915, 1.93382, 2.25868, 2.30983, 2.36497, 3.1418, 3.27032, 3.8834, 3.89353]
    second = [0.497222, 0.609207, 0.682019, 0.748575, 0.751229, 0.834523, 0.908811, 1.08412, 1.08675, 1.30115]
    second += [1.65474, 2.0688, 2.14596, 2.19979, 2.46552, 2.78366, 3.19005]
    return LifeData.from_failures([first, second], n=30, stop=4.0)


def relief_times() -> LifeData:
    """Return the relief times of twenty patients given an analgesic.

    The data are from Gross and Clark (1975), as printed in Table 15 of Mahmoud, Yhiea and El-Said (2021).

    Examples
    --------
    >>> relief_times()
    <LifeData: 20 units, 20 failures>
    """
    times = [1.1, 1.4, 1.3, 1.7, 1.9, 1.8, 1.6, 2.2, 1.7, 2.7, 4.1, 1.8, 1.5, 1.2, 1.4, 3.0, 1.7, 2.3, 1.6, 2.0]
    return LifeData(sorted(times))


def glass_fibres() -> LifeData:
    """Return the strengths of 63 glass fibres of 1.5 cm, measured at the National Physical Laboratory, England.

    The values are as printed by Mahmoud, Nassar and Aefa (2017), who take them from Adepoju and others (2014). The two
    labels are not observations: that paper assigned them at random, with weight 0.45, to illustrate its mixture.

    Examples
    --------
    >>> glass_fibres()
    <LifeData: 63 units, 63 failures (1: 29, 2: 34)>
    """
    first = [0.55, 1.25, 1.49, 1.52, 1.58, 1.61, 0.74, 1.04, 1.27, 1.53, 1.76, 1.28, 1.42, 1.62, 1.84, 2.24, 1.13]
    first += [1.55, 1.62, 1.66, 1.77, 1.84, 1.48, 1.61, 1.63, 1.67, 1.7, 1.78, 1.89]
    second = [0.93, 1.36, 1.64, 1.68, 1.73, 1.81, 2.0, 1.39, 1.49, 1.59, 1.61, 1.66, 1.68, 1.82, 2.01, 0.77, 1.11]
    second += [1.5, 1.54, 1.6, 1.66, 1.69, 1.76, 0.81, 1.29, 1.48, 1.5, 1.61, 1.7, 0.86, 1.24, 1.3, 1.51, 1.55]
    return LifeData.from_failures([first, second])

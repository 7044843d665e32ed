"""Each loss's estimate minimises the posterior mean of that loss, for every Bayesian method."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import fastmix as fm
from tests import naive_exact

#: The rate's posterior is Gamma(42, 85), and its MLE 40 / 80.
DATA, PRIOR, RATE, MLE = (
    fm.LifeData(np.linspace(0.5, 3.5, 40)),
    {"rate": "Gamma(2, 5)"},
    stats.gamma(42, scale=1 / 85),
    0.5,
)
PLAIN = [
    fm.SquaredError(),
    fm.Linex(3),
    fm.Entropy(1.5),
    fm.KLoss(),
    fm.Precautionary(),
    fm.SquaredLogError(),
    fm.DeGroot(),
]


def loss_at(loss, guess, truth):
    if isinstance(loss, fm.Balanced):
        return loss.weight * loss_at(loss.loss, guess, MLE) + (1 - loss.weight) * loss_at(loss.loss, guess, truth)
    if loss == fm.SquaredLogError():
        return np.log(guess / truth) ** 2
    return (truth / guess - 1) ** 2 if loss == fm.DeGroot() else naive_exact.loss_at(loss, guess, truth)


def minimised(loss):
    x = np.linspace(0.1, 1.3, 4001)
    density = RATE.pdf(x)
    found = optimize.minimize_scalar(
        lambda guess: integrate.trapezoid(density * loss_at(loss, guess, x), x),
        bounds=(0.3, 0.7),
        options={"xatol": 1e-10},
    )
    return found.x, found.fun


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [("exact", 1e-7), ("quadrature", 1e-6), ("lindley", 2e-3), ("tierney-kadane", 2e-3), ("mcmc", 5e-3)],
)
def test_estimates_and_risks(method, tolerance):
    post = fm.posterior(fm.Exponential(), DATA, PRIOR, method, **({"seed": 1} if method == "mcmc" else {}))
    for loss in [*PLAIN, *(fm.Balanced(one, 0.3) for one in PLAIN)]:
        estimate, risk = minimised(loss)
        assert post.estimate(loss, of="rate") == pytest.approx(estimate, rel=tolerance), loss
        assert post.risk(loss, of="rate") == pytest.approx(risk, rel=50 * tolerance), loss


@pytest.mark.parametrize(
    ("weight", "expected"), [(0.0, RATE.median()), (0.03, RATE.ppf(0.5 / 0.97)), (0.3, MLE), (0.8, MLE)]
)
def test_a_balanced_median_moves_towards_the_mle(weight, expected):
    post = fm.posterior(fm.Exponential(), DATA, PRIOR)
    assert post.estimate(fm.Balanced("AbsoluteError", weight), of="rate") == pytest.approx(expected, rel=1e-7)


def test_a_balanced_loss_in_a_study_lies_between_its_two_ends():
    losses = ["SquaredError", "Balanced(SquaredError(), 0.25)", "Balanced(Linex(1), 1)"]
    study = fm.Study(
        "Exponential()",
        {"rate": 1},
        ["TypeII(9, 6)"],
        ["exact"],
        priors={"mine": PRIOR},
        losses=losses,
        replications=10,
    )
    found = study.run(progress=False, keep_estimates=True).estimates
    mean, balanced, mle = (rows["estimate"].to_numpy() for _, rows in found.groupby("loss", sort=False, observed=True))
    np.testing.assert_allclose(balanced, 0.25 * mle + 0.75 * mean, rtol=1e-9)
    assert mle[0] == pytest.approx(fm.mle("Exponential()", study.dataset("TypeII(9, 6)", 0)).estimate(of="rate"))


@pytest.mark.parametrize(
    ("ask", "complaint"),
    [
        (lambda: fm.Balanced(fm.KLoss(), 1.5), "between 0 and 1"),
        (lambda: fm.Balanced(fm.Balanced(fm.KLoss(), 0.5), 0.5), "cannot hold another"),
        (lambda: fm.posterior(fm.Exponential(), DATA, PRIOR).risk("Balanced(AbsoluteError(), 0.2)"), "not computed"),
        (
            lambda: fm.posterior(fm.Exponential(), fm.LifeData([1.0], [0]), PRIOR).estimate(
                fm.Balanced("DeGroot", 0.5)
            ),
            "needs the maximum likelihood estimate.*no failures",
        ),
    ],
)
def test_what_a_balanced_loss_refuses(ask, complaint):
    with pytest.raises(fm.FastmixError, match=complaint):
        ask()

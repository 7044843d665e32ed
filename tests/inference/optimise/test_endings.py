import pytest

import fastmix as fm

LOTS = fm.LifeData([1, 2, 3, 5, 5], [1, 1, 1, 0, 0], covariates={"lot": list("aaabb"), "load": [9, 9, 9, 4, 2]})


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (fm.Shifted(fm.Weibull()), fm.LifeData([0.2, 0.3, 1, 3, 8, 30, 70]), "failure at 0.2: .*spacings"),
        (fm.Regression(fm.Weibull(), scale="lot"), LOTS, "No unit with lot = 'b' has a failure"),
        (fm.Regression(fm.Weibull(), scale="load"), LOTS, "scale:load falls towards -infinity"),
        (
            fm.CompetingRisks("Weibull()", "Weibull()", shared=["shape"]),
            fm.LifeData([1, 2], component=2),
            "so scale1 cannot",
        ),
    ],
)
def test_the_cause_is_named(model, data, message):
    with pytest.raises(fm.NoEstimateError, match=message):
        fm.mle(model, data)

import pytest

import fastmix as fm
from fastmix.losses import as_loss
from fastmix.models.model import as_model
from fastmix.quantities import as_quantity
from fastmix.schemes import as_scheme


@pytest.mark.parametrize(
    ("read", "text", "thing"),
    [
        (as_scheme, "HybridII(time=3, n=30, r=20)", fm.HybridII(30, 20, 3.0)),
        (as_scheme, "Progressive([2] + [0] * 2)", fm.Progressive([2, 0, 0])),
        (as_loss, " Linex(-1/2)", fm.Linex(-0.5)),
        (as_quantity, "Quantile(q=.1)", fm.Quantile(0.1)),
        (
            as_model,
            "Mixture(Weibull(shape=2), Lomax(), labels=['a', \"it's\"])",
            fm.Mixture(fm.Weibull(shape=2.0), fm.Lomax(), labels=("a", "it's")),
        ),
    ],
)
def test_equal_objects_have_one_text(read, text, thing):
    assert read(text) == read(repr(thing)) == thing and repr(read(text)) == repr(thing)


@pytest.mark.parametrize(
    ("read", "text", "complaint"),
    [
        (as_model, "Wiebull()", "Did you mean 'Weibull'"),
        (as_model, "Weibull(shap=2)", "Did you mean 'shape'"),
        (as_model, "Weibull(2)", "by name only"),
        (as_model, "Weibull(shape=-1)", "must be positive"),
        (as_model, "Weibull(shape=1e999)", "must be finite"),
        (as_model, "Weibull(shape=9**9**9)", "Cannot read"),
        (as_model, "__import__('os').getcwd()", "Cannot read"),
        (as_model, "Mixture(" * 500 + ")" * 500, "nested past the limit"),
        (as_model, "Mixture(Weibull(), Weibull(), weights=[.5, .6])", "add up to 1"),
        (as_scheme, "TypeII(5, 6)", "r = 6 failures of n = 5"),
        (as_scheme, "Complete(1e12)", "past the limit"),
        (as_scheme, "Progressive([0] * 99999999999)", "past the limit"),
        (as_loss, "Linex(0)", "must not be 0"),
    ],
    ids=lambda value: getattr(value, "__name__", str(value)[:30]),
)
def test_bad_text_is_refused_with_its_cause(read, text, complaint):
    with pytest.raises(fm.ModelError, match=complaint):
        read(text)

import pytest

import fastmix as fm

TEXT = """model = "Kuma(a=2)"
truth = { b = 3 }
schemes = ["TypeII(20, 15)"]
methods = ["mle", "exact"]

[priors]
"très vague" = "jeffreys"

[families.Kuma]
cumulative_hazard = "-b * log1p(-x**a)"
parameters = ["a", "b"]
support = [0, 1]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "s.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    study = fm.Study.load(tmp_path / "s.toml")
    assert (repr(study.model), list(study.priors), study.truth) == ("Kuma(a=2.0)", ["très vague"], [{"b": 3}])


def test_a_files_own_family_runs(tmp_path):
    (tmp_path / "s.toml").write_text(TEXT, "utf-8")
    table = fm.Study.load(tmp_path / "s.toml", replications=5000).run(progress=False).summary
    assert (abs(table["mean"] - 3 * 15 / 14) < 4 * table["mean_mcse"]).all()


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("replicatons = 5\n" + TEXT, "Did you mean 'replications'"),
        (TEXT + "replications = 5\n", "move it above"),
        (TEXT.replace("methods", "# methods"), "has no methods"),
        (TEXT.replace('"mle"', "“mle”"), "line 4.*curly quotes"),
        (TEXT.replace("Kuma(a=2)", "open('x', 'w')"), "Unknown family 'open'"),
        (TEXT.replace("support", "suport"), "Did you mean 'support'"),
        ("seed = " + "[" * 5000 + "]" * 5000, "nested past the limit"),
        ("a" + ".a" * 100_000 + " = 1", "nested past the limit"),
        ("#" * 5_000_000, "past the limit"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_file_is_refused(tmp_path, text, complaint):
    (tmp_path / "s.toml").write_text(text, "utf-8")
    with pytest.raises(fm.ModelError, match=complaint):
        fm.Study.load(tmp_path / "s.toml")


def test_a_misspelt_name_gets_the_nearest():
    with pytest.raises(fm.ModelError, match="Did you mean 'gle-hybrid'"):
        fm.Study.load("gle-hibrid")

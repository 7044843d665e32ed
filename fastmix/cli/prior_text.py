"""Reading the values of `--prior`."""

import re
from collections.abc import Sequence

from fastmix.errors import ModelError
from fastmix.models.model import Model

_MAX_TEXT = 100_000
_WRAPPED = re.compile(r"\{(.*)\}|dict\((.*)\)", re.DOTALL)
_ENTRY = r"""(?: ["']?(?P<name>COEFFICIENTS\w++)["']? \s*+ [=:~] \s*+ )?
    ["']? (?:(?:fm|fastmix)\.)? (?:priors\.)? (?P<family>\w++) (?P<values>\s*+\( (?:[^()]++|\([^()]*+\))*+ \))? ["']?
    (?P<gap>[\s,;]*+)"""


def _entries(text: str, coefficients: Sequence[str]) -> list[tuple[str | None, str]]:
    """A regression's `coefficients` hold colons and brackets, so they are found as they are spelt."""
    pattern = re.compile(_ENTRY.replace("COEFFICIENTS", "".join(f"{re.escape(c)}|" for c in coefficients)), re.VERBOSE)
    if len(text) > _MAX_TEXT:
        raise ModelError(f"The text of the prior has {len(text):,} characters, past the limit of {_MAX_TEXT:,}.")
    wrapped = _WRAPPED.fullmatch(text.strip())
    inner, place = (wrapped[1] or wrapped[2] or "" if wrapped else text).strip(), 0
    entries: list[tuple[str | None, str]] = []
    while place < len(inner) or not entries:
        entry = pattern.match(inner, place)
        if not entry or not (entry["gap"] or entry.end() == len(inner)):
            raise ModelError(
                f"Cannot read the prior {text!r:.200}. Write jeffreys, uniform, or priors by parameter, such as "
                '--prior "rate1=Gamma(1, 2), p1=Beta(2, 2)".'
                + f" The coefficients are: {', '.join(coefficients)}."
                * bool(coefficients)
            )
        prior = entry["family"] + entry["values"].strip() if entry["values"] else entry["family"].lower()
        entries.append((entry["name"], prior))
        place = entry.end()
    return entries


def read_prior(texts: Sequence[str], model: Model) -> dict[str, str]:
    """Return the prior by parameter. One given without a name serves the parameters that have none.

    Examples
    --------
    >>> import fastmix as fm
    >>> read_prior(["shape=Gamma(2, 1)", "jeffreys"], fm.Weibull())
    {'shape': 'Gamma(2, 1)', 'scale': 'jeffreys'}
    """
    given: dict[str | None, str] = {}
    coefficients = [name for name in model.parameters if ":" in name]
    for name, prior in (entry for text in texts for entry in _entries(text, coefficients)):
        if name in given:
            what = f"priors for {name}" if name else "priors that name no parameter"
            raise ModelError(f"There are two {what}: {given[name]:.60} and {prior:.60}. Write each as NAME=PRIOR.")
        given[name] = prior
    named = {name: prior for name, prior in given.items() if name}
    if None not in given:
        return named
    weights_given = named.keys() & {"p", *model.parameters[model._sticks :]}
    rest = [name for name in model.parameters[: model._sticks if weights_given else None] if name not in named]
    if len(rest) != 1 and "(" in given[None]:
        example = f"{(rest or model.parameters)[0]}={given[None]:.60}"
        raise ModelError(
            f'Say which of {", ".join(model.parameters)} the prior {given[None]:.60} is for: --prior "{example}".'
        )
    return named | dict.fromkeys(rest, given[None])

"""What mixtures and competing risks have in common: numbered components, their labels, and shared parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

from fastmix import spelling
from fastmix.data.columns import Label, label
from fastmix.errors import DataError, ModelError, unknown
from fastmix.models.model import CHECKS, Family, Model, as_model
from fastmix_kernels.likelihood.records import MAX_PARAMETERS

MAX_COMPONENTS = 32


class Combination(Model):
    """Several families. The parameters are each one's own in turn, then the shared ones, then the free weights."""

    def __init__(self, components: Sequence[Family | str], labels: Any, shared: Any, free_weights: bool) -> None:
        kind, n = type(self).__name__, len(components)
        if not 2 <= n <= MAX_COMPONENTS:
            raise ModelError(f"{kind} takes from 2 components to the limit of {MAX_COMPONENTS}, not {n}.")
        self.components = tuple(_checked_family(kind, component) for component in components)
        self.labels = None if labels is None else _checked_labels(labels, n)
        common = {} if shared is None else _checked_shared(shared, self.components)
        self._shared = tuple(common)
        own = [
            (f"{name}{j}", domain)
            for j, family in enumerate(self.components, 1)
            for name, domain in zip(family.parameters, family.domains)
            if name not in common
        ]
        named = [*own, *common.items(), *((f"p{j}", "weight") for j in range(1, n) if free_weights)]
        self.parameters, self.domains = tuple(name for name, _ in named), tuple(domain for _, domain in named)
        if len(named) > MAX_PARAMETERS:
            raise ModelError(f"The {kind} has {len(named)} parameters, past the limit of {MAX_PARAMETERS}.")
        if len(set(self.parameters)) < len(named):
            raise ModelError(f"Two of the parameters {self.parameters} have one name: rename a family's parameter.")

    def _name(self, component: int, name: str) -> str:
        return name if name in self._shared else f"{name}{component + 1}"

    @cached_property
    def _spans(self) -> tuple[tuple[int, ...], ...]:
        return tuple(
            tuple(self.parameters.index(self._name(j, name)) for name in family.parameters)
            for j, family in enumerate(self.components)
        )

    def _options(self) -> dict[str, Sequence[Any] | None]:
        """Return the keyword arguments that it was made with."""
        return {"labels": self.labels, "shared": self._shared or None}

    def _with(self, values: Mapping[str, float], **options: Any) -> Self:
        for name, domain in zip(self.parameters, self.domains):
            if name in values and domain in CHECKS:
                CHECKS[domain](name, values[name])
        components = [
            family._with({name: values[key] for name in family.parameters if (key := self._name(j, name)) in values})
            for j, family in enumerate(self.components)
        ]
        shared = [name for name in self._shared if name not in values]
        return _rebuild(type(self), components, self._options() | {"shared": shared} | options)

    def __repr__(self) -> str:
        options = [f"{name}={list(values)!r}" for name, values in self._options().items() if values]
        return f"{type(self).__name__}({', '.join([*map(repr, self.components), *options])})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self.components, self._options())


def _rebuild(kind: Any, components: Sequence[Family], options: dict[str, Any]) -> Any:
    return kind(*components, **options)


def _checked_family(kind: str, component: Model | str) -> Family:
    model = as_model(component)
    if isinstance(model, Family):
        return model
    if model._covariates:
        raise ModelError(f"{kind} cannot hold a Regression: write Regression({kind}(...), scale1=..., scale2=...).")
    inner = type(model).__name__
    if kind == inner == "Mixture":
        raise ModelError("A mixture cannot hold a mixture: list all the families in one Mixture(...).")
    raise ModelError(f"{kind} cannot hold {inner}: its components must be single families.")


def _checked_labels(labels: Any, n: int) -> tuple[Label | None, ...]:
    try:
        plain = tuple(label(name) for name in spelling.listed("labels", labels))
    except DataError as error:
        raise ModelError(str(error)) from None
    if len(plain) != n:
        raise ModelError(f"labels must have one entry for each of the {n} components, not {len(plain)}.")
    named = [str(name) for name in plain if name is not None]
    if len(set(named)) < len(named):
        raise ModelError(f"Each component needs a label of its own, but labels is {list(plain)}.")
    return plain


def _checked_shared(shared: Any, families: Sequence[Family]) -> dict[str, str]:
    """Return the domain of each shared parameter, in the families' order."""
    names, every = spelling.listed("shared", shared), [name for one in families for name in one.formula.parameters]
    domains = {}
    for name in names:
        if not isinstance(name, str) or name not in every:
            raise ModelError(unknown("parameter to share,", name, dict.fromkeys(every)))
        if names.count(name) > 1:
            raise ModelError(f"shared lists {name!r} twice.")
        holders = [family for family in families if name in family.formula.parameters]
        if len(holders) < 2:
            raise ModelError(f"{name} cannot be shared, as only {holders[0]!r} has it.")
        for family in holders:
            if name in family.known:
                raise ModelError(f"{name} cannot be shared, as it is known in {family!r}.")
        kinds = {family.domains[family.parameters.index(name)] for family in holders}
        if len(kinds) > 1:
            raise ModelError(
                f"{name} cannot be shared, as it is {' in one family and '.join(sorted(kinds))} in another."
            )
        domains[name] = kinds.pop()
    return {name: domains[name] for name in every if name in domains}

"""The errors and the warning that fastmix raises."""

import difflib
from collections.abc import Iterable


class FastmixError(Exception):
    """The base of every error that fastmix raises on purpose."""


class DataError(FastmixError, ValueError):
    """The data are malformed, or impossible under the model."""


class ModelError(FastmixError, ValueError):
    """A model, scheme, prior, loss, quantity, study or option is malformed."""


class NoEstimateError(FastmixError):
    """The input is well formed, but the estimate asked for does not exist or cannot be trusted."""


class FastmixWarning(UserWarning):
    """A result is given, with a caveat."""


def unknown(what: str, name: object, choices: Iterable[object]) -> str:
    """Return the message for a name that is not among `choices`, with the nearest one suggested."""
    names = [str(choice) for choice in choices]
    folded = {choice.lower(): choice for choice in names}
    shown = repr(name) if len(repr(name)) <= 80 else repr(name)[:77] + "..."
    nearest = difflib.get_close_matches(str(name)[:80].lower(), folded, n=1)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return f"Unknown {what} {shown}.{hint}" + (f" The choices are: {', '.join(names)}." if names else "")

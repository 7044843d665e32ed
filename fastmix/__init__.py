"""Fast inference from censored life tests."""

from fastmix.data.lifedata import LifeData
from fastmix.errors import DataError, FastmixError, FastmixWarning, ModelError, NoEstimateError
from fastmix.version import __version__

__all__ = ["DataError", "FastmixError", "FastmixWarning", "LifeData", "ModelError", "NoEstimateError", "__version__"]

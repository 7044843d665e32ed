"""Values that did not come from fastmix.

In reference.json, `exact` is the alternating series in over 100 digits; `progressive` is in 40 digits and by
quadrature; `mcmc` is by quadrature; and `study_cells` are from 40,000 replications of an independent program.
"""

import json
from pathlib import Path

import pytest

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
#: Public data sets, which are not part of the repository.
SHARED = Path(__file__).parents[2] / "shared"
needs_shared = pytest.mark.skipif(not (SHARED / "data").is_dir(), reason="the folder of public data is absent")

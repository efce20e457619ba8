"""Type aliases shared across the library."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"
Params: TypeAlias = "Mapping[str, Any] | pd.Series | pd.DataFrame | Sequence[float] | Array"

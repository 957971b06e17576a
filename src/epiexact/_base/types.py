"""Type aliases, and the range of a count."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Booleans: TypeAlias = NDArray[np.bool_]
# A float for scalar input, an array of floats for array input; a union would burden every caller.
Values: TypeAlias = Any
Alternative: TypeAlias = Literal["two-sided", "less", "greater"]
Rule: TypeAlias = Literal["central", "minlike", "blaker", "likelihood"]

# Sums of a table's cells then stay well inside the 2**53 whole numbers that a double holds.
LARGEST_COUNT = 10**13

"""Type names for numerical code."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# SciPy's sparse arrays, NumPy's records and numba's values have no static types.
Sparse: TypeAlias = Any
Record: TypeAlias = Any

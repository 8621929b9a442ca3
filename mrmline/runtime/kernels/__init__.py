"""Machine code: numba's kernels kept on disk, and small loops that LLVM compiles directly."""

"""The computer that mrmline runs on: memory, cores, files, compiled kernels, workers."""

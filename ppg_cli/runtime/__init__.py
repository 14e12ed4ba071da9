"""The machine: compiled code, threads, workers, memory, and what is reported of a run."""

"""The inner loop: plain Python over preallocated tables, compiled by numba as one function."""

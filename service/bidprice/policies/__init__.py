"""One file for each policy, and the compiled kernels."""

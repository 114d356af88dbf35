"""What compiled code stands on: the numba decorators, their cache, and orders as arrays."""

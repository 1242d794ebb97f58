"""How functions are compiled with numba, and the primitives that they share."""

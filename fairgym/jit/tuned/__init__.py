"""All that reaches past Numba's public API, for speed. `FAIRGYM_JIT=plain` imports none of it."""

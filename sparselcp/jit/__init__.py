"""Compiling, its cache, threads and SIMD: all that touches numba's insides. Each part can do without them."""

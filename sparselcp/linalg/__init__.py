"""M in its forms, the Newton layer, and the kernels that all kinds of problem share."""

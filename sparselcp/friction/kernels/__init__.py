"""The kernels of friction.

They take the unknowns in groups of d, as `linalg.kernels.block_rows` lays them out: first the contacts, each with its
normal first, and then the other rows. W is M in that order, scaled so that each contact's mean diagonal is 1.
"""

"""M in its own form, dense, banded or sparse, behind one interface."""

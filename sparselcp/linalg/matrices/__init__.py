"""M in its own form, dense, banded, sparse, factored or an operator, behind one interface."""

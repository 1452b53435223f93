"""The compiled loops that several families of methods share."""

"""The loops of the searches."""

"""From a user's values, labels and pandas objects to checked arrays."""

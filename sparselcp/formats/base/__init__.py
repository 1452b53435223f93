"""What every format stands on: bytes, limits, errors, and the form in which a reader returns its finds."""

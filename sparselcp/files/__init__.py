"""What every reader stands on: bytes, limits, and errors that name a file."""

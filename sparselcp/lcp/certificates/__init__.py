"""What counts as solved, and the proofs behind every other claim."""

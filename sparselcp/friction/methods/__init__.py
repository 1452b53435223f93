"""The stages of a solve with friction."""

"""Compiled loops on plain arrays. A kernel says what it overwrites."""

"""Callers that are not Python: AMPL's protocol, and the C interface."""

"""Iteration that factorises nothing, for as long as it promises to beat factorising."""

"""Stage 3 of `auto`: iteration that factorises nothing, for as long as it promises to beat factorising."""

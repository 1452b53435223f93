"""`solve_many`: its input, the compiled loop and the engine that follows it, and the answers."""

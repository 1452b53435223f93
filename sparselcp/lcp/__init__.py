"""The linear complementarity problem: its table of stages, its checks and its methods."""

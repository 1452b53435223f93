"""The Newton system (M + D)Δx = r: structure, choice of backend, regularisation and refinement."""

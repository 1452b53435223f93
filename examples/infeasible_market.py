"""Diagnosing an infeasible model: the certificate's nonzero entries name the constraints that conflict."""

import numpy as np

import sparselcp

# Two plants (outputs x0, x1) serve two towns (prices x2, x3). The north's plant is too small.
rows = ["north plant breaks even", "south plant breaks even", "north demand is met", "south demand is met"]
M = np.block([[np.zeros((2, 2)), -np.eye(2)], [np.eye(2), np.zeros((2, 2))]])
problem = sparselcp.Problem(M, [20, 30, -120, -50], upper=[100, 80, np.inf, np.inf])

result = sparselcp.solve(problem)
print(result.status)
if result.certificate is not None:
    print("cannot hold:", [rows[i] for i in np.flatnonzero(result.certificate.vector)])
    print(sparselcp.verify(problem, result, exact=True).message)

"""A market with curved demand, by Newton's method: each step solves the LCP for the tangents at the last prices."""

import numpy as np

import sparselcp

# Two plants ship to three towns. The unknowns are the six shipments, then the towns' prices.
cost = np.array([[2.0, 3.0, 5.0], [4.0, 2.5, 2.0]]).ravel()
of_plant = np.kron(np.eye(2), np.ones(3))
to_town = np.tile(np.eye(3), 2)
congestion = 0.2 * of_plant.T @ of_plant  # a plant's cost rises with its output
size = np.array([40.0, 25.0, 60.0])
elasticity = 1.5


def conditions(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F(x), which must be complementary to x, and its Jacobian: no shipment earns a profit, and no town is short."""
    shipments = x[:6]
    prices = x[6:]
    demand = size * prices**-elasticity
    F = np.r_[cost + congestion @ shipments - to_town.T @ prices, to_town @ shipments - demand]
    return F, np.block([[congestion, -to_town.T], [to_town, np.diag(elasticity * demand / prices)]])


x = np.r_[np.zeros(6), np.full(3, 3.0)]
F, jacobian = conditions(x)
steps = 0
with sparselcp.Solver(jacobian) as solver:
    while abs(np.minimum(x, F)).max() > 1e-9:
        solver.update(jacobian)
        # Demand is defined only for positive prices, so a step may at most halve them.
        result = solver.solve(F - jacobian @ x, lower=np.r_[np.zeros(6), x[6:] / 2], x0=x)
        steps += 1
        if not result.success or steps > 20:
            raise ArithmeticError(f"step {steps}: {result.message}")
        x = result.x
        F, jacobian = conditions(x)
print(f"{steps} LCPs give the prices", x[6:].round(3), "and the shipments", x[:6].round(3))

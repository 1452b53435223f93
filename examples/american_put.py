"""An American put by implicit finite differences. The payoff is the lower bound on the value."""

import numpy as np
import scipy.sparse as sp

import sparselcp

strike = 100.0
rate = 0.05
volatility = 0.2
years = 1.0
steps = 400
price = np.linspace(0, 4 * strike, 801)
node = np.arange(len(price))
diffusion = (volatility * node) ** 2 / 2
drift = rate * node / 2
generator = sp.diags_array(
    [(diffusion - drift)[1:], -2 * diffusion - rate, (diffusion + drift)[:-1]], offsets=[-1, 0, 1]
)

value = payoff = np.maximum(strike - price, 0)
with sparselcp.Solver(sp.eye_array(len(price)) - years / steps * generator, lower=payoff) as solver:
    for _ in range(steps):
        result = solver.solve(-value, x0=value)
        if not result.success:
            raise SystemExit(result.message)
        value = result.x

print(f"value at the money {np.interp(strike, price, value):.1f}")
print(f"exercise below {price[(value == payoff) & (payoff > 0)].max():.0f}")

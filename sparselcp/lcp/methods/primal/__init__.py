"""Newton's method on the velocities v = H⁻¹Jᵀx, for a factored M.

With R > 0, x is the force −(Jv + q) / R clipped to the box, and v minimises a convex piecewise quadratic whose gradient
is Hv − Jᵀx. A row with little or no R gets a proximal term, which is moved until it exerts no force.
Todorov, "Convex and analytically-invertible dynamics with contacts and constraints" (2014); Hermans, Themelis and
Patrinos, "QPALM: a proximal augmented Lagrangian method for nonconvex quadratic programs" (2022).
"""

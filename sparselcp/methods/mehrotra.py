"""Stage 4: an infeasible predictor-corrector method after Mehrotra, with Gondzio's extra correctors."""

import os
import numpy as np

from sparselcp.arrays import Vector
from sparselcp.kernels.pairs import correct_outliers, products_at, second_order_target
from sparselcp.methods.finish import Finisher
from sparselcp.methods.interior import Direction, InteriorPoint
from sparselcp.methods.run import Run, Steps

P = lambda k, v: float(os.environ.get(k, v))
MAX_ITERATIONS = 300
PATIENCE = int(P("PATI", 25))  # iterations that may pass without progress
CORRECTORS = int(P("GC", 2))
FAR = 1e8  # a bound this many times farther than the start's size is presumed idle
PROXIMAL = P("PX", 1e-14)


def mehrotra(run: Run) -> Steps:
    return (yield from iterate(run, starting_point(run)))


def iterate(run: Run, point: InteriorPoint) -> Steps:
    problem, finisher = point.problem, Finisher(run, point)
    d, spare, a = Direction(point.m), Direction(point.m), np.empty(point.m)
    best, idle, remaining, mu0 = np.inf, 0, 1.0, point.mu
    inflations = 0
    for _ in range(MAX_ITERATIONS):
        mu = point.mu
        point.factorize(PROXIMAL)
        # Predictor: how far could mu fall?
        np.negative(point.g * point.z, out=a)
        point.solve(a, d)
        theta = min(1.0, d.boundary)
        if point.m:
            sigma = min(1.0, max(products_at(*point.along(d), theta)[1] / mu, 0.0)) ** 3
            # Corrector: aim at sigma · mu, and cancel the predictor's second-order error.
            second_order_target(*point.along(d), sigma * mu, 1.0 if theta > P("WT", 0.1) else theta, a)
            point.solve(a, d)
            for _ in range(int(P("GC", 2))):
                theta = min(1.0, d.boundary)
                if theta > P("GT", 0.9):
                    break
                correct_outliers(*point.along(d), min(1.0, 1.5 * theta + 0.2), 0.1 * sigma * mu, 10 * sigma * mu, a)
                if point.solve(a, spare).boundary < 1.01 * theta:
                    break
                d, spare = spare, d
            theta = step_length(point, d, sigma)
        run.test_direction(d.dx * problem.x_unit, final=False)
        if theta < P("INF", 0.02) and inflations < 3 and abs(d.dx).max() > 10 * point.g.max(initial=np.inf if not point.m else 0):
            inflations += 1
            point.g += abs(d.dx).max()
            point.z += point.z.mean()
            best, idle, remaining, mu0 = np.inf, 0, 1.0, point.mu
            finisher = Finisher(run, point)
            run.try_ray(d.dx * problem.x_unit)
            yield finisher.step(0.0)
            continue
        point.move(d, theta)
        remaining *= 1 - theta
        if os.environ.get("DBG"): print(f"   mu {point.mu:.1e} exc {abs(point.excess).max():.1e} x {abs(point.x).max():.1e} z {point.z.max(initial=0):.1e} err {point.newton.error:.1e}")
        yield finisher.step(theta)
        merit = max(point.mu / mu0, remaining) if point.m else run.measured.residual
        best, idle = (merit, 0) if merit < 0.7 * best else (best, idle + 1)
        if theta < 0.5 or idle:
            run.try_ray(d.dx * problem.x_unit)
            run.try_ray(point.x * problem.x_unit)
        if idle == PATIENCE or not merit > 1e-40 or theta < 1e-10:
            break
    run.test_null_vector(d.dx * problem.x_unit, final=False)
    finisher.last_try()
    return "no progress"


def step_length(point: InteriorPoint, d: Direction, sigma: float) -> float:
    """Nearly to the boundary, but no product may fall far below the mean."""
    theta = min(1.0, max(P("FR", 0.99), 1 - max(sigma, 1e-4)) * d.boundary)
    least, mean, _ = products_at(*point.along(d), 0.0)
    floor = min(P("NBH", 1e-3), 0.5 * least / mean)
    for _ in range(20):
        least, mean, _ = products_at(*point.along(d), theta)
        if least >= floor * mean:
            break
        theta *= 0.9
    return theta


def starting_point(run: Run) -> InteriorPoint:
    """Mehrotra's start: a regularised solve, then a shift of all pairs into the interior."""
    problem = run.scaled
    point = InteriorPoint(problem, problem.lower, problem.upper)
    rest = np.clip(0.0, problem.lower, problem.upper)
    bounded = np.isfinite(problem.lower) | np.isfinite(problem.upper)
    point.newton.factorize(np.where(problem.fixed, np.inf, np.where(bounded, 1e-2, 1e-4)))
    point.x = rest - point.newton.solve(problem.slack(rest))
    if point.m:
        g, z = point.distances(point.x), point.sign * problem.slack(point.x)[point.variable]
        near = g <= P("FAR", 1e3) * max(1.0, abs(point.x).max())
        if near.any():
            g_shift, z_shift = max(-1.5 * g.min(), 0.0), max(-1.5 * z[near].min(), 0.0)
            gn, zn = g[near] + g_shift + 1e-8, z[near] + z_shift + 1e-8
            gap = gn @ zn
            g, z = g + g_shift + max(0.5 * gap / zn.sum(), 1e-2), z + z_shift + max(0.5 * gap / gn.sum(), 1e-2)
            g, z = g * P("BG", 1), z * P("BZ", 1)
        mu = g[near] @ z[near] / near.sum() if near.any() else 1.0
        point.g, point.z = g, np.where(near, z, mu / g)
    return point

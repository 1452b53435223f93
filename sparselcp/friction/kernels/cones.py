"""Nesterov and Todd's scaling, and Newton's equation, for an interior point on second-order cones.

Every limit on x is a cone, g₀ ≥ ‖(g₁, g₂)‖, with a multiplier z in the same cone. A bound, such as x_N ≥ 0, has no
tangent. Round friction is one cone with g = (mu x_N, x_T), and a box is one for each tangent. Their z is the sliding
speed, and then s_T. If G maps x to g, and ∘ is the cone's Jordan product, a solution has g ∘ z = 0 and

    s = Gᵀz − mu z₀ e_N.

The last term is De Saxcé's, for the cones of friction. Without it this would be the convex relaxation, in which sliding
lifts a contact. Vandenberghe, "The CVXOPT linear and quadratic cone program solvers" (2010), has the algebra.
"""

from typing import NamedTuple

import numpy as np

from sparselcp.arrays import Indices, Mask, Vector
from sparselcp.jit.compiler import inlined, kernel, passes
from sparselcp.jit.lanes import LANES, Lanes, lane, lane_sum, splat, triple
from sparselcp.linalg.kernels.block_rows import part, set_part
from sparselcp.linalg.kernels.layout import TOP
from sparselcp.linalg.kernels.scalars import greater, lesser


class Cones(NamedTuple):
    d: int
    axis: Indices  # the place of x that gives g₀
    weight: Vector  # and its factor
    tangent: Indices  # the place that gives g₁
    tangents: Indices  # how many there are
    is_fixed: Mask  # for each place of x


class Point(NamedTuple):
    """Each vector has the lanes of one cone after another."""

    g: Vector
    z: Vector
    w: Vector  # the scaling point, of determinant 1
    eta: Vector  # and the scaling's size, one for each cone
    scaled: Vector  # what both g and z are scaled to


@inlined
def _tail(u: Lanes) -> float:
    return np.sqrt(lane(u, 1) ** 2 + lane(u, 2) ** 2)


@inlined
def _mirrored(u: Lanes) -> Lanes:
    return u * triple(1.0, -1.0, -1.0)


@inlined
def _determinant(u: Lanes) -> float:
    return (lane(u, 0) - _tail(u)) * (lane(u, 0) + _tail(u))


@inlined
def _jordan(u: Lanes, v: Lanes) -> Lanes:
    mixed = splat(lane(u, 0)) * v + splat(lane(v, 0)) * u
    return triple(lane_sum(u * v), lane(mixed, 1), lane(mixed, 2))


@inlined
def _quotient(v: Lanes, u: Lanes) -> Lanes:
    """The y with u ∘ y = v."""
    head = lane_sum(_mirrored(u) * v) / _determinant(u)
    tail = (v - splat(head) * u) * splat(1 / lane(u, 0))
    return triple(head, lane(tail, 1), lane(tail, 2))


@inlined
def _boosted(w: Lanes, u: Lanes) -> Lanes:
    """The map of the cone onto itself that takes (1, 0, 0) to w."""
    head = lane_sum(w * u)
    tail = u + splat((head + lane(u, 0)) / (1 + lane(w, 0))) * w
    return triple(head, lane(tail, 1), lane(tail, 2))


@inlined
def _unscaled(point: Point, c: int, u: Lanes) -> Lanes:
    """From g to its scaled form, and from the scaled form of z to z."""
    return _boosted(_mirrored(part(point.w, c)), u) * splat(1 / point.eta[c])


@inlined
def _rate(u: Lanes, change: Lanes) -> float:
    """One over the step at which u reaches the cone's boundary, if that is positive."""
    scale = splat(1 / np.sqrt(_determinant(u)))
    seen = _boosted(_mirrored(u * scale), change * scale)
    return _tail(seen) - lane(seen, 0)


@inlined
def _gathered(cones: Cones, c: int, x: Vector) -> Lanes:
    """Gx, for one cone."""
    first = x[cones.tangent[c]] if cones.tangents[c] > 0 else 0.0
    second = x[cones.tangent[c] + 1] if cones.tangents[c] > 1 else 0.0
    return triple(cones.weight[c] * x[cones.axis[c]], first, second)


@inlined
def _spread(cones: Cones, c: int, z: Lanes, target: Vector, offset: int) -> None:
    """Add Gᵀz to the target, so many places further on."""
    target[offset + cones.axis[c]] += cones.weight[c] * lane(z, 0)
    for j in range(cones.tangents[c]):
        target[offset + cones.tangent[c] + j] += lane(z, j + 1)


@inlined
def _less_drag(cones: Cones, c: int, z: Lanes, share: float) -> Lanes:
    """Without this share of De Saxcé's term."""
    return z * triple(1 - share, 1.0, 1.0) if cones.tangents[c] else z


@kernel
def move_inside(cones: Cones, point: Point, offsets: Vector, room: Vector, s: Vector, mu: float, x: Vector) -> None:
    """Overwrite g and z with a point near x and s whose products are about mu, and move x there.

    x is within its limits, and goes at most `room` from a bound.
    """
    for c in range(len(cones.axis)):
        axis = cones.axis[c]
        if not cones.tangents[c]:
            margin = lesser(lesser(np.sqrt(mu), mu / greater(cones.weight[c] * s[axis], 0.0)), room[axis])
            x[axis] += cones.weight[c] * greater(margin - (cones.weight[c] * x[axis] - offsets[c]), 0.0)
    for c in range(len(cones.axis)):
        g = _gathered(cones, c, x) - triple(offsets[c], 0.0, 0.0)
        z = _gathered(cones, c, s)
        speed = _tail(z) if cones.tangents[c] else greater(lane(z, 0), 0.0)
        most = greater(lane(g, 0) - lesser(np.sqrt(mu), mu / speed), 0.0)
        shrink = most / _tail(g) if _tail(g) > most else 1.0
        for j in range(cones.tangents[c]):
            x[cones.tangent[c] + j] *= shrink
        set_part(point.g, c, g * triple(1.0, shrink, shrink))
        set_part(point.z, c, triple(speed + mu / lane(g, 0), lane(z, 1), lane(z, 2)))


@passes(20)
@kernel
def find_excess(cones: Cones, point: Point, x: Vector, s: Vector, excess: Vector) -> float:
    """Overwrite `excess` with what s falls short of its equation by. Returns the sum of |x_N · excess_N|."""
    for i in range(len(s)):
        excess[i] = 0.0 if cones.is_fixed[i] else -s[i]
    for c in range(len(cones.axis)):
        _spread(cones, c, _less_drag(cones, c, part(point.z, c), 1.0), excess, TOP)
    work = 0.0
    for c in range(len(cones.axis)):
        work += abs(x[cones.axis[c]] * excess[cones.axis[c]]) if cones.tangents[c] else 0.0
    return work


@passes(20)
@kernel
def linearize(cones: Cones, point: Point, share: float, A: Vector, B: Vector) -> None:
    """Scale the point, and overwrite A and B for (AW + B) Δx = rhs, with this share of De Saxcé's term."""
    d = cones.d
    A[:] = 0.0
    B[:] = 0.0
    for place in range(len(cones.is_fixed)):
        group, j = divmod(place, LANES)
        if j < d:
            (B if cones.is_fixed[place] else A)[LANES * (d * group + j) + j] = 1.0
    for c in range(len(cones.axis)):
        g = part(point.g, c)
        z = part(point.z, c)
        g_size = np.sqrt(_determinant(g))
        z_size = np.sqrt(_determinant(z))
        w = g * splat(1 / g_size) + _mirrored(z) * splat(1 / z_size)
        w = w * splat(1 / np.sqrt(2 + 2 * lane_sum(g * z) / (g_size * z_size)))
        set_part(point.w, c, w)
        point.eta[c] = np.sqrt(g_size / z_size)
        set_part(point.scaled, c, _boosted(w, z) * splat(point.eta[c]))
        group = cones.axis[c] // LANES
        for j in range(1 + cones.tangents[c]):
            place = cones.tangent[c] + j - 1 if j else cones.axis[c]
            dg = triple(cones.weight[c] if j == 0 else 0.0, 1.0 if j == 1 else 0.0, 1.0 if j == 2 else 0.0)
            response = _less_drag(cones, c, _unscaled(point, c, _unscaled(point, c, dg)), share)
            _spread(cones, c, response, B, LANES * (d * group + place % LANES - group))


@passes(60)
@kernel
def reduce_rhs(cones: Cones, point: Point, share: float, excess: Vector, a: Vector, rhs: Vector) -> None:
    """Overwrite rhs, for a step that changes the scaled products by a."""
    for i in range(len(rhs)):
        rhs[i] = excess[i]
    for c in range(len(cones.axis)):
        dz = _unscaled(point, c, _quotient(part(a, c), part(point.scaled, c)))
        _spread(cones, c, _less_drag(cones, c, dz, share), rhs, TOP)


@passes(60)
@kernel
def expand_direction(cones: Cones, point: Point, a: Vector, dx: Vector, dg: Vector, dz: Vector) -> float:
    """Overwrite the scaled dg and dz. Returns the step at which the first cone's boundary is reached."""
    fastest = 0.0
    for c in range(len(cones.axis)):
        scaled = part(point.scaled, c)
        set_part(dg, c, _unscaled(point, c, _gathered(cones, c, dx)))
        set_part(dz, c, _quotient(part(a, c), scaled) - part(dg, c))
        fastest = max(fastest, _rate(scaled, part(dg, c)), _rate(scaled, part(dz, c)))
    return 1 / np.float64(fastest)


@passes(20)
@kernel
def aim(point: Point, dg: Vector, dz: Vector, target: float, weight: float, a: Vector) -> None:
    """Overwrite a with Mehrotra's: the target less the products, and less this share of the predictor's."""
    for c in range(len(point.eta)):
        scaled = part(point.scaled, c)
        second_order = splat(weight) * _jordan(part(dg, c), part(dz, c)) if weight else splat(0.0)
        set_part(a, c, triple(target, 0.0, 0.0) - _jordan(scaled, scaled) - second_order)


@passes(20)
@kernel
def correct_outliers(point: Point, dg: Vector, dz: Vector, theta: float, low: float, high: float, a: Vector) -> None:
    """Add to a Gondzio's term, which pulls the products' eigenvalues after a step of theta into [low, high]."""
    for c in range(len(point.eta)):
        scaled = part(point.scaled, c)
        product = _jordan(scaled + splat(theta) * part(dg, c), scaled + splat(theta) * part(dz, c))
        spread = _tail(product)
        larger = lane(product, 0) + spread
        smaller = lane(product, 0) - spread
        up = greater(lesser(greater(larger, low), high) - larger, -high)
        down = greater(lesser(greater(smaller, low), high) - smaller, -high)
        turn = (up - down) / (2 * spread) if spread > 0 else 0.0
        set_part(a, c, part(a, c) + triple((up + down) / 2, turn * lane(product, 1), turn * lane(product, 2)))


@passes(20)
@kernel
def advance(cones: Cones, point: Point, x: Vector, dx: Vector, dz: Vector, theta: float) -> None:
    for c in range(len(cones.axis)):
        set_part(point.g, c, part(point.g, c) + splat(theta) * _gathered(cones, c, dx))
        set_part(point.z, c, part(point.z, c) + splat(theta) * _unscaled(point, c, part(dz, c)))
    for i in range(len(x)):
        x[i] += theta * dx[i]

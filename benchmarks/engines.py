"""Scenes that MuJoCo simulates: our time from its factors, beside that of its own solvers. It needs MuJoCo."""

import runpy
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

import sparselcp

contact_problem = runpy.run_path(str(Path(__file__).parents[1] / "examples/mujoco_crates.py"))["contact_problem"]

SETTLING = 150
STEPS = 60
DENSE_BELOW = 60  # degrees of freedom, as in MuJoCo
RIVALS = {"Newton": (mujoco.mjtSolver.mjSOL_NEWTON, 1e-8), "CG": (mujoco.mjtSolver.mjSOL_CG, 1e-20)}


def spider() -> str:
    bone = '<geom type="capsule" fromto="0 0 0 .2 0 0" size=".02"/>'
    shin = f'<body pos=".2 0 0"><joint axis="0 1 0" range="10 70" damping=".2"/>{bone}</body>'
    hip = '<joint axis="0 0 1" range="-20 20" damping=".2"/><joint axis="0 1 0" range="-30 30" damping=".2"/>'
    legs = "".join(f'<frame euler="0 0 {60 * k}"><body pos=".1 0 0">{hip}{bone}{shin}</body></frame>' for k in range(6))
    return f'<body pos="0 0 .4" euler="9 5 0"><freejoint/><geom size=".09"/>{legs}</body>'


def snake() -> str:
    body = ""
    for k in range(50):
        joint = "<freejoint/>" if k == 49 else '<joint type="ball" damping=".003" armature="2e-5"/>'
        link = '<geom type="capsule" fromto=".01 0 0 .07 0 0" size=".015"/>'
        body = f'<body pos=".08 0 {0.2 * (k == 49)}" euler="0 0 {12 * np.sin(k)}">{joint}{link}{body}</body>'
    return body


def net() -> str:
    mesh = '<flexcomp name="net" type="grid" count="18 18 1" spacing=".05 .05 .05" pos="0 0 .3" dim="2" radius=".006">'
    return f'<geom size=".2" pos=".03 0 .05"/>{mesh}<edge equality="true"/><contact selfcollide="none"/></flexcomp>'


def heap(side: int) -> str:
    rng = np.random.default_rng(0)
    edge = 0.065 * side
    axes = (1, 0), (-1, 0), (0, 1), (0, -1)
    world = "".join(
        f'<geom type="plane" size="3 3 1" pos="{-edge * x} {-edge * y} 0" zaxis="{x} {y} 0"/>' for x, y in axes
    )
    for cell in np.ndindex(side, side, side):
        x, y, z = 0.13 * (np.array(cell) + 0.5) - [edge, edge, 0] + rng.uniform(-0.005, 0.005, 3)
        shape = 'type="box" size=".035 .03 .04"' if sum(cell) % 2 else 'size=".055"'
        world += f'<body pos="{x} {y} {z}" euler="{rng.uniform(0, 90)} 20 0"><freejoint/><geom {shape}/></body>'
    return world


def steps_of(model: Any) -> Iterator[Any]:
    data = mujoco.MjData(model)
    for step in range(SETTLING + STEPS):
        if step >= SETTLING:
            yield data
        model.opt.solver, model.opt.tolerance = RIVALS["Newton"]
        mujoco.mj_step(model, data)


def row(name: str, world: str) -> str:
    options = (
        '<size memory="1G"/><option timestep=".003" jacobian="sparse" iterations="2000" integrator="implicitfast"/>'
    )
    model = mujoco.MjModel.from_xml_string(
        f'<mujoco>{options}<worldbody><geom type="plane" size="9 9 1"/>{world}</worldbody></mujoco>'
    )
    solvers = {tol: sparselcp.Solver([[1]], tol=tol) for tol in (1e-8, 1e-2)}
    seconds: dict[Any, list[float]] = {who: [] for who in (*solvers, *RIVALS)}
    for data in steps_of(model):
        M, q, lower, upper = contact_problem(model, data)
        if model.nv < DENSE_BELOW:
            M = sparselcp.Factored(M.J.toarray(), M.H.toarray(), M.R)
        for tol, solver in solvers.items():
            begin = time.perf_counter()
            solver.update(M)
            result = solver.solve(q, lower=lower, upper=upper)
            seconds[tol].append(time.perf_counter() - begin)
            if not result.success:
                raise RuntimeError(result.message)
        for rival, (model.opt.solver, model.opt.tolerance) in RIVALS.items():
            begin = time.perf_counter()
            mujoco.mj_fwdConstraint(model, data)
            seconds[rival].append(time.perf_counter() - begin)
    ours, loose, newton, cg = (1000 * float(np.median(times)) for times in seconds.values())
    figures = " | ".join(f"{figure:.2g}" for figure in (ours, loose, newton, cg, min(newton, cg) / ours))
    return f"| {name} | {len(q):,} | {model.nv:,} | {figures} |"


if __name__ == "__main__":
    sparselcp.preload()
    print("| Scene | n | m | sparselcp | at `tol=1e-2` | MuJoCo, Newton | MuJoCo, CG | Faster MuJoCo / sparselcp |")
    print("|---" * 8 + "|")
    for scene in {
        "spider": spider(),
        "snake": snake(),
        "net": net(),
        "heap of 125": heap(5),
        "heap of 512": heap(8),
    }.items():
        print(row(*scene), flush=True)

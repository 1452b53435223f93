"""Rivals that know more than M. Each gives its seconds, or NaN if it does not apply or is not installed."""

import math
import os
import pickle
import subprocess
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from workloads import WORKLOADS, rough_heights

import sparselcp

GEOMETRIC = {"pc_type": "mg", "pc_mg_galerkin": "both", "ksp_rtol": 0.03}
GEOMETRIC |= {"mg_levels_ksp_type": "richardson", "mg_levels_ksp_max_it": 1, "mg_levels_pc_type": "sor"}
MESHES = {  # the dimension, and PETSc's options
    "obstacle-2d": (2, GEOMETRIC | {"ksp_type": "cg"}),
    "obstacle-3d": (3, {"ksp_type": "cg", "pc_type": "icc", "ksp_rtol": 0.03}),
    "convection": (2, GEOMETRIC | {"ksp_type": "bcgs"}),
    "plate": (2, {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "cholmod"}),
}


def petsc(name: str, n: int) -> float:
    """PETSC_PYTHON names a Python that has petsc4py. Making the coarser problems is not timed."""
    python = os.environ.get("PETSC_PYTHON")
    if name not in MESHES or not python:
        return math.nan
    dimension, options = MESHES[name]
    make = WORKLOADS[name][0]
    side = round(n ** (1 / dimension))
    ladder = [
        make((side >> k) ** dimension).problem(0, None)[:2] for k in reversed(range(int(math.log2(side / 6)) + 1))
    ]
    task = pickle.dumps((dimension, options, ladder))
    done = subprocess.run([python, Path(__file__).with_name("petsc.py")], input=task, stdout=subprocess.PIPE)
    return math.nan if done.returncode else float(done.stdout)


def tamaas(name: str, n: int) -> float:
    """It is given the mean pressure, where we are given the approach."""
    if name != "rough surface" or not find_spec("tamaas"):
        return math.nan
    import tamaas

    pressure = sparselcp.solve(*WORKLOADS[name][0](n).problem(0, None)[:2]).x
    heights = rough_heights(n)
    tamaas.set_log_level(tamaas.LogLevel.error)
    solid = tamaas.Model(tamaas.model_type.basic_2d, [1, 1], heights.shape)
    solid.E = 1
    solid.nu = 0
    begin = time.perf_counter()
    tamaas.PolonskyKeerRey(solid, heights, 1e-12).solve(pressure.mean())
    seconds = time.perf_counter() - begin
    return seconds if np.allclose(solid.traction.ravel(), pressure, atol=1e-4 * pressure.max()) else math.nan


SPECIALISTS = {"PETSc": petsc, "Tamaas": tamaas}

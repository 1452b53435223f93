"""MuJoCo finds the contacts and integrates, and sparselcp finds the forces. It needs `pip install mujoco`."""

from typing import Any

import mujoco
import numpy as np
import scipy.sparse as sp

import sparselcp

CRATES = "".join(
    f'<body pos="{0.02 * k} 0 {0.11 + 0.22 * k}"><freejoint/><geom type="box" size=".1 .1 .1" mass="2"/></body>'
    for k in range(5)
)
SCENE = f"""<mujoco><option cone="pyramidal" jacobian="sparse"/>
<worldbody><geom type="plane" size="2 2 1"/>{CRATES}</worldbody></mujoco>"""


def as_csr(values: Any, columns: Any, addresses: Any, lengths: Any, width: int) -> sp.csr_array:
    """MuJoCo may leave gaps between its rows."""
    places = np.concatenate([np.arange(0), *map(np.arange, addresses, addresses + lengths)])
    starts = np.cumsum([0, *lengths], dtype=np.int32)
    return sp.csr_array((values[places], columns[places], starts), (len(lengths), width))


def contact_problem(model: Any, data: Any) -> tuple[sparselcp.Factored, Any, Any, Any]:
    """M, q and the bounds. The rows are equations, then dry friction in joints, then limits and contacts."""
    if not mujoco.mj_isSparse(model):
        raise ValueError('this reads sparse Jacobians; set jacobian="sparse" in the model\'s options')
    if not mujoco.mj_isPyramidal(model):
        raise ValueError('an elliptic cone is no set of bounds; set cone="pyramidal" in the model\'s options')
    mujoco.mj_step1(model, data)
    mujoco.mj_fwdActuation(model, data)
    mujoco.mj_fwdAcceleration(model, data)
    J = as_csr(data.efc_J, data.efc_J_colind, data.efc_J_rowadr, data.efc_J_rownnz, model.nv)
    triangle = as_csr(data.M, model.M_colind, model.M_rowadr, model.M_rownnz, model.nv)
    H = sp.csr_array(triangle + triangle.T - sp.diags_array(triangle.diagonal()))
    row = np.arange(data.nefc)
    upper = np.where((data.ne <= row) & (row < data.ne + data.nf), data.efc_frictionloss, np.inf)
    lower = np.where(row < data.ne + data.nf, -upper, 0.0)
    return sparselcp.Factored(J, H, data.efc_R.copy()), J @ data.qacc_smooth - data.efc_aref, lower, upper


if __name__ == "__main__":
    model = mujoco.MjModel.from_xml_string(SCENE)
    ours = mujoco.MjData(model)
    theirs = mujoco.MjData(model)
    solver = sparselcp.Solver([[1]])
    for _ in range(500):
        M, q, lower, upper = contact_problem(model, ours)
        solver.update(M)
        result = solver.solve(q, lower=lower, upper=upper)
        if not result.success:
            raise RuntimeError(result.message)
        ours.qfrc_constraint = M.J.T @ result.x
        ours.qacc = ours.qacc_smooth + result.v
        mujoco.mj_Euler(model, ours)
        mujoco.mj_step(model, theirs)
    print(f"the contacts carry {ours.qfrc_constraint[2::6].sum() / 9.81:.1f} kg of 10.0 kg")
    print(f"MuJoCo's own solver ends {1000 * abs(ours.qpos - theirs.qpos).max():.2f} mm away")

"""What pandapower's to_mpc adds to a case."""

import numpy as np

from gridprice.formats.matpower.case import Array, Findings


def branch_conductance_mw(found: Findings) -> Array:
    """branch_g, mostly transformers' iron losses, as the shunt that it puts at each bus."""
    case = found.case
    shunts = np.zeros(len(case.table("bus")))
    if not case.has("branch_g"):
        return shunts
    conductance, kept = case.fields["branch_g"], case.fields.get("internal.branch_is")
    # branch_g still has rows for the branches out of service, which the table has lost.
    if isinstance(conductance, np.ndarray) and isinstance(kept, np.ndarray):
        conductance = conductance[kept != 0] if kept.shape == conductance.shape else conductance
    if not isinstance(conductance, np.ndarray) or conductance.size != len(case.table("branch")):
        found.fault("branch_g", None, "needs one number for each row of branch")
        return shunts
    tap, status = case.column("branch", "TAP"), case.column("branch", "BR_STATUS")
    half_mw = conductance.ravel() * status * case.table("baseMVA").item() / 2
    row_of = {number: row for row, number in enumerate(case.column("bus", "BUS_I").tolist())}
    for end, drawn in (("F_BUS", half_mw / np.where(tap == 0, 1, tap) ** 2), ("T_BUS", half_mw)):
        for number, mw in zip(case.column("branch", end).tolist(), drawn.tolist(), strict=True):
            if number in row_of:
                shunts[row_of[number]] += mw
    found.warnings.append(
        "branch_g is read as shunts at the branches' ends, "
        "so it does not count against a rating and stays when a branch is taken out"
    )
    return shunts

"""Checks that what a pipe is said to hold agrees with its pressure limits."""

from headrace.case.checks.inspection import Inspection, exceeds
from headrace.case.names import shown

_START, _END = "initial_linepack_mmbtu", "terminal_linepack_mmbtu"


def check_linepack(inspection: Inspection) -> None:
    nodes = {row.node: row for _, row in inspection.rows("gas_nodes", "min_pressure_bar", "max_pressure_bar")}
    steady = set()
    for record, pipe in inspection.rows(
        "pipes", "from_node", "to_node", "linepack_mmbtu_per_bar", _START, _END
    ):
        start, end = getattr(pipe, _START), getattr(pipe, _END)
        if not pipe.linepack_mmbtu_per_bar:
            steady.add(pipe.pipe)
            for column in (column for column in (_START, _END) if getattr(pipe, column)):
                record.fault(column, "needs linepack_mmbtu_per_bar, without which the pipe holds nothing")
        elif start is None and end is not None:
            record.fault(_END, f"needs {_START}: a free start could be as full as it liked")
        elif start is not None and {pipe.from_node, pipe.to_node} <= nodes.keys():
            least, most = (
                pipe.linepack_mmbtu_per_bar
                * (getattr(nodes[pipe.from_node], bar) + getattr(nodes[pipe.to_node], bar))
                / 2
                for bar in ("min_pressure_bar", "max_pressure_bar")
            )
            if exceeds(least, start) or exceeds(start, most):
                limits = f"from {shown(least)} to {shown(most)}"
                record.fault(
                    _START, f"must be {limits}, which its ends' pressure limits allow, but is {shown(start)}"
                )
            if end is not None and exceeds(end, most):
                record.fault(
                    _END, f"{shown(end)} is above {shown(most)}, which it holds at its highest pressures"
                )
    for record, term in inspection.rows("terminal_cut_terms", "kind", "store"):
        if term.kind == "linepack" and term.store in steady:
            record.fault("store", f"{shown(term.store)} holds no gas, since its linepack_mmbtu_per_bar is 0")

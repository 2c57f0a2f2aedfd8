"""Finds every fault in a case, whether it came from files, from a request or from code."""

from headrace.case.checks.assets import check_assets
from headrace.case.checks.constraints import check_constraints, check_reach
from headrace.case.checks.curves import check_curves
from headrace.case.checks.futures import check_futures, check_tiers
from headrace.case.checks.inspection import SETTINGS, Inspection, Provenance
from headrace.case.checks.linepack import check_linepack
from headrace.case.checks.references import check_references
from headrace.case.checks.river import check_pumping, check_river
from headrace.case.checks.size import within_limits
from headrace.case.checks.values import check_values, text_problem
from headrace.case.findings import Findings
from headrace.case.model import Case
from headrace.errors import Fault


def check_case(case: Case) -> list[Fault]:
    """Every fault, at the file and row where `write_case` would put it. Empty if the case is valid."""
    findings = Findings()
    inspect(case, findings, Provenance())
    return findings.faults


def inspect(case: Case, findings: Findings, provenance: Provenance) -> None:
    """Adds the case's faults to `findings`."""
    if not within_limits(case, findings):
        return
    inspection = Inspection(case, findings, provenance)
    if problem := text_problem(case.name):
        origin = inspection.origin(SETTINGS)
        findings.fault(origin.file, problem, origin.key_rows.get("name"), "name")
    for check in (check_values, check_references, check_assets, check_river, check_curves, check_futures):
        check(inspection)
    check_constraints(inspection)
    check_linepack(inspection)
    if not findings.faults:
        check_tiers(inspection)
        check_pumping(inspection)
        check_reach(inspection)

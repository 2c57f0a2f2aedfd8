"""Warnings about a case that has no faults, but probably does not say what was meant."""

from headrace.case.advice.defaults import advise_on_defaults
from headrace.case.advice.implausible import advise_on_magnitudes
from headrace.case.advice.no_effect import advise_on_effects
from headrace.case.advice.sampling import advise_on_sampling
from headrace.case.advice.shortages import advise_on_shortages
from headrace.case.checks.inspection import Inspection, Provenance
from headrace.case.findings import Findings
from headrace.case.model import Case
from headrace.errors import Fault


def advise(case: Case, findings: Findings, provenance: Provenance) -> None:
    """Needs a case with no faults. The gravest warnings come first, since a long list is cut short."""
    inspection = Inspection(case, findings, provenance)
    advise_on_shortages(inspection)
    advise_on_sampling(inspection)
    advise_on_defaults(inspection)
    advise_on_magnitudes(inspection)
    advise_on_effects(inspection)


def case_warnings(case: Case) -> list[Fault]:
    """What reading this valid case from a folder would warn of."""
    findings = Findings()
    advise(case, findings, Provenance())
    return findings.warnings

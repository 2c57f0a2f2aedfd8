"""Settings for sampling that a case's own scenarios switch off."""

from headrace.case.checks.inspection import Inspection
from headrace.case.model import Case
from headrace.case.names import some
from headrace.case.schema import FAILING_COMPONENTS
from headrace.case.settings import Uncertainty


def advise_on_sampling(inspection: Inspection) -> None:
    case, section = inspection.case, inspection.records["uncertainty"][0]
    settings, own = case.uncertainty, len(case.scenarios)
    stated = "uncertainty.scenarios" in section.origin.key_rows or settings.scenarios != Uncertainty.scenarios
    if stated and settings.scenarios < own:
        cause = (
            f"has no effect: the case has {own:,} scenarios of its own, and only --scenarios reduces those"
        )
        section.warn("scenarios", cause)
    errors, sigmas = case.with_futures(()).profile_errors, case.renewable_sigmas
    priced = [(row.unit, row.fuel_price_profile) for row in case.fuels if row.fuel_price_per_mmbtu]
    priced += [(well.supply, well.price_profile) for well in case.gas_supplies if well.price_per_mmbtu]
    for key, profiles in (
        ("fuel_price_sigma", priced if settings.fuel_price_sigma else []),
        ("renewable_sigma", [(u.unit, u.profile) for u in case.renewables if u.profile in sigmas]),
    ):
        if missed := list(dict.fromkeys(unit for unit, name in profiles if errors.get(name or "") != key)):
            section.warn(key, f"does not apply to {some(missed)}, for want of a profile with no other use")
        elif getattr(settings, key) and not profiles:
            section.warn(key, "has no effect, because no unit has such a quantity to sample")
    if settings.combine_own_scenarios and not own:
        section.warn("combine_own_scenarios", "has no effect, because the case has no scenarios of its own")
    if settings.combine_own_scenarios is None and (unused := unsampled(case)) and not _stands_in(case):
        cause = (
            f"the case has scenarios of its own, so nothing is sampled from {', '.join(unused)}; set "
            "combine_own_scenarios = true under [uncertainty] to add the "
            "draws to them, or false if this is meant"
        )
        inspection.findings.warn(inspection.origin("scenarios/weights").file, cause)


def unsampled(case: Case) -> list[str]:
    """The columns and keys that would be sampled, if the case had no scenarios of its own."""
    plain = case.with_futures(())
    if not case.scenarios or case.samples_futures or not plain.is_uncertain:
        return []
    return ["mttf_h"] * _can_fail(case) + sorted(set(plain.profile_errors.values()))


def _can_fail(case: Case) -> bool:
    return any(row.mttf_h for table in FAILING_COMPONENTS for row in getattr(case, table))


def _stands_in(case: Case) -> bool:
    """Whether the scenarios hold their own outages and errors, as those copied from a study's results do."""
    errors = case.with_futures(()).profile_errors
    if any(scenario.outages for scenario in case.scenarios):
        varied = {errors.get(name) for scenario in case.scenarios for name in scenario.profiles}
        return "load_sigma" in varied or "load_sigma" not in errors.values()
    return not _can_fail(case) and all(errors.keys() <= each.profiles.keys() for each in case.scenarios)

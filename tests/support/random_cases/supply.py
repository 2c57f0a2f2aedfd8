"""What gas costs and who may go without it."""

from headrace.case import gas


def price_wells(draft):
    """A dear well joins a cheap one at its node, or competes from the town. One may stay free."""
    well = gas.GasSupply(supply="S3", node=draft.pick(["Well", "Town"]), max_mmbtu_h=draft.real(100, 400))
    draft.add("gas_supplies", well)
    for index, well in enumerate(draft.case.gas_supplies):
        if well.supply != "S2" or draft.chance(0.5):
            profile = draft.profile(f"price of {well.supply}", 0.5, 1.5) if draft.chance(0.4) else None
            draft.edit("gas_supplies", index, price_per_mmbtu=draft.real(0.3, 4), price_profile=profile)


def add_interruptible_tiers(draft):
    """Priced below, near and above what a station would pay for the gas."""
    for number in range(draft.whole(1, 3)):
        tier = gas.GasLoad(
            load=f"Tier {number}",
            node=draft.pick(["Town", "Hub", "Field"]),
            peak_mmbtu_h=draft.real(100, 400),
            profile="gas",
            interruption_price_per_mmbtu=draft.pick([draft.real(0.5, 4), draft.real(4, 30)]),
        )
        draft.add("gas_loads", tier)


def drive_compressor(draft):
    drive = {"bus": draft.bus(), "mw_per_mmbtu_h": draft.real(0.002, 0.015)}
    draft.edit("compressors", 0, fuel_share=draft.pick([0.0, 0.0, 0.01]), **drive)


def limit_well_days(draft):
    """On a well that the case can do without, or on the main one, whose limit may force a unit off."""
    extra = gas.GasSupply(supply="S4", node=draft.pick(["Town", "Field"]), max_mmbtu_h=draft.real(200, 400))
    draft.add("gas_supplies", extra)
    draft.edit("gas_supplies", 0, max_mmbtu_h=round(0.8 * draft.case.gas_supplies[0].max_mmbtu_h))
    horizon = draft.case.horizon
    longest_h = max(24 - horizon.start.hour, horizon.hours - 24 + horizon.start.hour)
    for index, share in [(-1, draft.real(0.1, 0.6)), (0, draft.real(0.7, 0.9))][: draft.whole(1, 2)]:
        well = draft.case.gas_supplies[index]
        most = max(round(share * longest_h * well.max_mmbtu_h), 24 * well.min_mmbtu_h)
        given = draft.pick([0.0, round(0.1 * most)])
        draft.edit("gas_supplies", index, max_daily_mmbtu=float(most), initial_mmbtu=float(given))

"""Gas stores that lose gas or slow down, and second fuels."""

from headrace.case.power import DualFuel, FuelStock


def add_storage_losses(draft):
    draft.edit(
        "gas_storage",
        0,
        injection_efficiency=draft.pick([1.0, draft.real(0.7, 0.98)]),
        withdrawal_efficiency=draft.real(0.8, 0.99),
        loss_share_per_day=draft.pick([0.0, draft.real(0.1, 0.6), draft.real(0.1, 0.6)]),
    )


def slow_withdrawal(draft):
    store = draft.case.gas_storage[0]
    draft.edit(
        "gas_storage",
        0,
        empty_withdrawal_mmbtu_h=draft.pick([0.0, draft.real(5, 40)]),
        full_rate_mmbtu=draft.pick([None, round(store.max_mmbtu * draft.real(0.5, 0.9))]),
    )


def add_dual_fuel(draft):
    """Often cheaper than the first fuel in some hours, so that it is burnt even where gas is plentiful."""
    size = draft.real(300, 1500)
    tank = FuelStock(
        stock="Tank",
        max_mmbtu=size,
        initial_mmbtu=round(size * draft.real(0.3, 0.95)),
        terminal_mmbtu=round(size * draft.pick([0.0, 0.2])),
        delivery_mmbtu_h=draft.pick([0.0, draft.real(10, 60)]),
    )
    draft.add("fuel_stocks", tank)
    for unit in draft.case.thermal[: draft.whole(1, 2)]:
        second = DualFuel(
            unit=unit.unit,
            stock="Tank" if unit.unit == "G1" or draft.chance(0.4) else None,
            fuel_price_per_mmbtu=round(abs(unit.fuel_price_per_mmbtu) * draft.real(0.7, 1.5), 2),
            fuel_price_profile=draft.profile(f"oil_{unit.unit}", 0.5, 1.5) if draft.chance(0.7) else None,
            co2_t_per_mmbtu=0.074,
            heat_rate_ratio=draft.pick([1.0, draft.real(1.02, 1.2)]),
            max_share=draft.pick([1.0, 1.0, draft.real(0.3, 0.8)]),
        )
        draft.add("dual_fuel", second)

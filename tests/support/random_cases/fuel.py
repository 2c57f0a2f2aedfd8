"""The gas network, its store and fuel contracts."""

from headrace.case import gas
from headrace.case.settings import GasProperties


def add_gas(draft):
    """A star whose leaves touch only the hub, which makes the convex relaxation of the pipe law exact."""
    for node, low, high in (
        ("Well", 20.0, 50.0),
        ("Hub", 25.0, 50.0),
        ("Town", 35.0, 50.0),
        ("Field", 25.0, 50.0),
    ):
        draft.add("gas_nodes", gas.GasNode(node=node, min_pressure_bar=low, max_pressure_bar=high))
    for name, leaf in ("P1", "Town"), ("P2", "Field"):
        tail, head = draft.rng.sample(["Hub", leaf], 2)
        draft.add(
            "pipes",
            gas.Pipe(pipe=name, from_node=tail, to_node=head, weymouth_mmbtu_h_per_bar=draft.real(20, 30)),
        )
    ratios = {
        "min_ratio": 1.0,
        "max_ratio": 1.4,
        "max_flow_mmbtu_h": draft.real(900, 1500),
        "fuel_share": 0.02,
    }
    draft.add("compressors", gas.Compressor(compressor="K1", from_node="Well", to_node="Hub", **ratios))
    draft.add("gas_supplies", gas.GasSupply(supply="S1", node="Well", max_mmbtu_h=draft.real(900, 1400)))
    if draft.chance(0.5):
        draft.add("gas_supplies", gas.GasSupply(supply="S2", node="Field", max_mmbtu_h=draft.real(100, 500)))
    profile = draft.profile("gas", 0.5, 1.0)
    draft.add(
        "gas_loads", gas.GasLoad(load="R1", node="Town", peak_mmbtu_h=draft.real(150, 350), profile=profile)
    )
    draft.edit("thermal", 0, gas_node="Town")
    draft.edit("thermal", 1, gas_node=draft.pick(["Field", "Hub", None]))


def add_gas_storage(draft):
    size = draft.real(400, 1500)
    store = gas.GasStorage(
        storage="Cavern",
        node=draft.pick(["Hub", "Field"]),
        max_mmbtu=size,
        initial_mmbtu=round(size * draft.real(0, 0.8)),
        terminal_mmbtu=round(size * draft.real(0, 0.6)),
        max_injection_mmbtu_h=draft.real(60, 200),
        max_withdrawal_mmbtu_h=draft.real(100, 300),
    )
    draft.add("gas_storage", store)
    draft.edit("gas_supplies", 0, max_mmbtu_h=draft.real(750, 950))


def add_heights(draft):
    """The town lies lowest, so that a unit that cannot stop is fed no worse than on level ground."""
    for index, node in enumerate(draft.case.gas_nodes):
        height_m = draft.real(-900, -100) if node.node == "Town" else draft.real(0, 900)
        draft.edit("gas_nodes", index, height_m=height_m)
    draft.set(gas_properties=GasProperties(sound_speed_m_s=draft.real(320, 400)))


def add_bypass(draft):
    """Round a compressor that is thirsty, and fails for a while. A case with linepack can have none."""
    if draft.case.packed_pipes:
        return
    least = 1.0 if draft.case.compressors[0].bus else draft.pick([1.0, 1.1])
    draft.edit("compressors", 0, bypass_mmbtu_h=draft.real(1000, 1500), min_ratio=least, fuel_share=0.08)
    draft.edit("gas_nodes", 0, max_pressure_bar=draft.real(46, 49))
    draft.disturb("K1")


def add_derates(draft):
    draft.derated = ["P1", "P2", "K1", "S1"]


def add_contracts(draft):
    """Every cap leaves room for the units to run at their initial output, which minimum times may force."""
    horizon = draft.case.horizon
    hours = {"hour": 1, "day": 10, "period": horizon.period, "horizon": horizon.hours}
    for number, window in enumerate(draft.rng.sample(sorted(hours), draft.whole(1, 2)), start=1):
        units = draft.pick([("G1",), ("G2",), ("G1", "G2")])
        cap = round(len(units) * hours[window] * draft.real(420, 520))
        owed = round(cap * draft.real(0.5, 0.9) * (2 if window == "day" else 1)) if draft.chance(0.6) else 0
        contract = gas.GasContract(
            contract=f"K-{number}",
            units=units,
            window=window,
            max_mmbtu=None if owed > cap else float(cap),
            take_or_pay_mmbtu=float(owed),
            shortfall_price_per_mmbtu=draft.real(1, 7) if owed else 0.0,
        )
        draft.add("gas_contracts", contract)


def add_negative_price(draft):
    index = draft.whole(0, 1)
    if draft.chance(0.3):
        draft.edit("thermal", index, fuel_price_per_mmbtu=-draft.real(0.5, 6))
    else:
        draft.edit("thermal", index, fuel_price_profile=draft.profile("glut", -1.5, 1.5))

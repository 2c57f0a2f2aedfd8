"""What is under way when a case starts, and what its stores are worth when it ends."""

from headrace.case import water


def add_earlier_flows(draft):
    """Some hours of each route that is sure to find room: one that ends at a plant's spillway."""
    case = draft.case
    spilling = {plant.reservoir or plant.unit for plant in case.hydro}
    routes = [(row.channel, "flow", row.to_node, row.delay_h) for row in case.channels]
    for plant in case.hydro:
        routes.append((plant.unit, "discharge", plant.downstream, plant.delay_h))
        routes.append((plant.unit, "spill", plant.spill_to or plant.downstream, plant.spill_delay_h or 2))
    for asset, quantity, end, delay_h in routes:
        for before in range(1, delay_h + 2) if end in spilling else ():
            if draft.chance(0.7):
                flow = water.EarlierFlow(
                    asset=asset, quantity=quantity, hours_before=before, flow_m3s=draft.real(2, 30)
                )
                draft.add("earlier_flows", flow)


def open_windows(draft):
    """A cap grows by most of what has been burnt, so that it still leaves room to run."""
    for index, contract in enumerate(draft.case.gas_contracts):
        if contract.window != "hour":
            burnt = draft.real(300, 2000)
            draft.edit(
                "gas_contracts",
                index,
                initial_mmbtu=burnt,
                initial_h=draft.pick([None, 0, 5]) if contract.window == "day" else None,
                max_mmbtu=contract.max_mmbtu and contract.max_mmbtu + round(0.95 * burnt),
            )


def add_terminal_cuts(draft):
    """Planes that cross near the initial levels, with a few values of the unusual sign."""
    case = draft.case
    draft.edit("hydro", 0, terminal_volume_hm3=case.hydro[0].min_volume_hm3)
    stores = [
        *(("reservoir", row.reservoir, row.initial_volume_hm3, 3e4) for row in case.water_nodes),
        *(("battery", row.unit, row.initial_mwh, 80) for row in case.storage),
        *(("gas_storage", row.storage, row.initial_mmbtu, 8) for row in case.gas_storage),
        *(
            ("contract", row.contract, 2000, draft.pick([-4, 8]))
            for row in case.gas_contracts
            if row.window == "horizon"
        ),
        *(("linepack", row.pipe, 40 * row.linepack_mmbtu_per_bar, 8) for row in case.packed_pipes),
        *(("fuel_stock", row.stock, row.initial_mmbtu, 6) for row in case.fuel_stocks),
        *(
            ("constraint", row.constraint, row.initial, draft.pick([-1, 0.3]) * (row.penalty or 1))
            for row in case.constraints
            if row.window == "horizon"
        ),
    ]
    offset = draft.pick([-3e3, 0.0, 2e4])
    for number in range(draft.pick([1, 4, 30])):
        cut, cost = f"cut {number}", offset + draft.real(0, 600)
        for kind, store, level, top in stores:
            if draft.chance(0.85):
                value = round(top * draft.real(-0.1, 1), 3)
                cost += value * level
                term = water.TerminalCutTerm(cut=cut, kind=kind, store=store, value_per_unit=value)
                draft.add("terminal_cut_terms", term)
        draft.add("terminal_cuts", water.TerminalCut(cut=cut, cost=round(cost, 2)))

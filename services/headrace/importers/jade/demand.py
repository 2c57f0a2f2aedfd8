"""Loads, the fixed stations that offset them, and the tranches in which they may be shed."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from headrace.arrays import Floats
from headrace.case.names import loose, shown
from headrace.case.power import Bus, Load, Renewable, SheddingContract
from headrace.importers.jade.files import WHEN, amount
from headrace.importers.jade.selection import BLOCK_COLUMNS, chosen_blocks, chosen_names, chosen_weeks
from headrace.importers.jade.study import Study
from headrace.importers.sheet import SheetRow

_Tranche = tuple[str, float, Floats]  # its node, its price and its MW


def demand_tables(study: Study) -> dict[str, Any]:
    profiles, fixed_mw = study.profiles, _fixed_mw(study)
    loads, renewables, load_mw = [], [], {}
    for node, demand_mw in study.demand_mw.items():
        load_mw[node] = profiles.hourly(demand_mw - fixed_mw[node].clip(max=0))
        if peak_mw := float(np.abs(load_mw[node]).max()):
            profile = profiles.add(f"load_{node}", load_mw[node] / peak_mw)
            loads.append(Load(load=node, bus=node, peak_mw=peak_mw, profile=profile))
        output_mw = profiles.hourly(fixed_mw[node].clip(min=0))
        if most_mw := float(output_mw.max()):
            name = profiles.add(f"fixed_{node}", output_mw / most_mw)
            renewables.append(
                Renewable(unit=name, bus=node, capacity_mw=most_mw, profile=name, curtailable=False)
            )
    study.notes.add_each("Fixed stations are summed at each node", (row.unit for row in renewables))
    return {
        "buses": tuple(Bus(bus=node) for node in study.nodes.all),
        "loads": tuple(loads),
        "renewables": tuple(renewables),
        "shedding": tuple(_shedding(study, load_mw)),
    }


def _fixed_mw(study: Study) -> dict[str, Floats]:
    total_mw = {node: np.zeros_like(demand_mw) for node, demand_mw in study.demand_mw.items()}
    for row, applies, output_mw in _fixed_rows(study):
        lost_mw = study.outages.lost_mw(row.text("STATION"))
        total_mw[study.nodes.of(row, "NODE")] += applies * (output_mw - lost_mw)
    return total_mw


def _fixed_rows(study: Study) -> Iterator[tuple[SheetRow, Floats, Floats | float]]:
    folder, weeks, columns = study.folder, study.weeks, ("STATION", "NODE", *WHEN)
    if folder.find("fixed_generation"):
        for row in folder.sheet("fixed_generation", (*columns, "GENERATION"), BLOCK_COLUMNS):
            yield row, chosen_blocks(row, weeks), row.number("GENERATION")
    elif folder.find("fixed_stations"):
        for row in folder.sheet("fixed_stations", (*columns, *weeks.blocks.all), ()):
            yield row, chosen_weeks(row, weeks), np.array([row.number(name) for name in weeks.blocks.all])
    else:
        study.notes.add("There is no fixed_stations.csv or fixed_generation.csv, so no output is fixed")


def _shedding(study: Study, load_mw: dict[str, Floats]) -> Iterator[SheddingContract]:
    """One contract for each price at each node."""
    tranches = _demand_response(study) if study.folder.find("demand_response") else _lost_load(study)
    merged: dict[tuple[str, float], list[Floats]] = defaultdict(list)
    for node, price, most_mw in tranches:
        merged[node, price].append(most_mw.clip(min=0))
    study.notes.add("Shedding tranches with one price at a node are merged, and never exceed its load")
    for (node, price), parts in sorted(merged.items()):
        load, name = load_mw[node], f"shed_at_{price:.12g}"
        most_mw = study.profiles.hourly(np.sum(parts, axis=0))
        shares = np.divide(most_mw, load, out=np.zeros_like(load), where=load > 0).clip(max=1)
        if share := round(float(shares.max()), 12):
            varies = np.ptp(shares[load > 0]) > 1e-12
            profile = study.profiles.add(f"{name}_{node}", (shares / share).clip(max=1)) if varies else None
            yield SheddingContract(
                contract=name, bus=node, share=share, price_per_mwh=price, share_profile=profile
            )


def _lost_load(study: Study) -> Iterator[_Tranche]:
    columns = ("NODE", "PROPORTION", "BOUND", "COST")
    for row in study.folder.sheet("lost_load", columns, ("ISLAND", "SECTOR", "SEGMENT")):
        node, share = study.nodes.of(row, "NODE"), amount(row, "PROPORTION") * amount(row, "BOUND")
        yield node, amount(row, "COST"), share * study.demand_mw[node]


def _demand_response(study: Study) -> Iterator[_Tranche]:
    columns = ("NODE", *WHEN, "MODE", "TYPE", "BOUND", "PRICE")
    for row in study.folder.sheet("demand_response", columns, ("SECTOR", "TRANCHE", *BLOCK_COLUMNS)):
        if _word(row, "MODE", "power", "energy") == "energy":
            study.notes.add("Demand response in energy mode is left out", f"row {row.row_number}")
            continue
        absolute = _word(row, "TYPE", "absolute", "proportional") == "absolute"
        bound = amount(row, "BOUND") * chosen_blocks(row, study.weeks)
        for node, chosen in zip(study.nodes.all, chosen_names(row, "NODE", study.nodes), strict=True):
            if chosen:
                yield node, amount(row, "PRICE"), bound if absolute else bound * study.demand_mw[node]


def _word(row: SheetRow, column: str, *words: str) -> str:
    if (word := loose(row.text(column))) not in words:
        raise row.fault(column, f"{shown(row.text(column))} is neither {' nor '.join(words)}")
    return word

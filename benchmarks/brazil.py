"""Brazil's four regions as a case, from msppy's data (Lingquan Ding; Shapiro et al., EJOR 224(2), 2013).

A month is 730 hours and 1 m3/s gives 1 MW, so costs are 730 times msppy's. Its charges of 0.001 on spill and
transfers have no counterpart here.
"""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from headrace.case.model import Case
from headrace.case.power import Bus, DcLink, Load, SheddingContract, ThermalUnit
from headrace.case.scenario import Scenario
from headrace.case.settings import Horizon, Uncertainty
from headrace.case.water import HM3_PER_M3S_HOUR, HydroPlant

MONTH_H = 730
_FIRST_INFLOWS = (39717.564, 6632.5141, 15897.183, 2525.2938)  # as in msppy's introduction
_MONTHLY_DISCOUNT = 0.9906


def brazil(folder: Path, months: int) -> Case:
    def table(name: str, separator: str = ",") -> pd.DataFrame:
        return pd.read_csv(folder / f"{name}.csv", sep=separator, index_col=0, encoding="utf-8-sig")

    def hourly(monthly: np.ndarray) -> np.ndarray:
        return np.repeat(np.asarray(monthly, float)[:months], MONTH_H)

    regions, hm3 = range(4), MONTH_H * HM3_PER_M3S_HOUR
    hydro, demand, limits = table("hydro"), table("demand").to_numpy(), table("exchange").to_numpy(float)
    history = pd.concat({region: table(f"hist_{region}", ";") for region in regions}, axis=1).dropna()
    scenarios = tuple(
        Scenario(
            name=str(year),
            probability=1 / len(history),
            profiles={f"inflow_{r}": hourly(np.append(_FIRST_INFLOWS[r], row[r].iloc[1:])) for r in regions},
        )
        for year, row in history.iterrows()
    )
    return Case(
        name="brazil",
        horizon=Horizon(
            start=datetime(2014, 1, 1),
            hours=months * MONTH_H,
            period=MONTH_H,
            discount_rate=_MONTHLY_DISCOUNT**-12 - 1,
        ),
        uncertainty=Uncertainty(scenarios=len(scenarios)),
        profiles={f"load_{r}": hourly(demand[:, r] / demand[:, r].max()) for r in regions}
        | dict(scenarios[0].profiles),
        scenarios=scenarios,
        buses=tuple(Bus(bus=f"B{node}") for node in range(len(limits))),
        loads=tuple(
            Load(load=f"D{r}", bus=f"B{r}", peak_mw=float(demand[:, r].max()), profile=f"load_{r}")
            for r in regions
        ),
        shedding=tuple(
            SheddingContract(contract=f"S{name}", share=row.DEPTH, price_per_mwh=row.OBJ)
            for name, row in table("deficit").iterrows()
        ),
        dc_links=tuple(
            DcLink(
                link=f"L{a}{b}",
                from_bus=f"B{a}",
                to_bus=f"B{b}",
                limit_mw=limits[a, b],
                reverse_limit_mw=limits[b, a],
            )
            for a, b in zip(*np.nonzero(np.triu(limits + limits.T)), strict=True)
        ),
        thermal=tuple(
            ThermalUnit(
                unit=f"T{r}-{name}",
                bus=f"B{r}",
                min_mw=row.LB,
                max_mw=row.UB,
                variable_cost_per_mwh=row.OBJ,
                must_run=True,
                initial_h=1,
                initial_mw=row.LB,
            )
            for r in regions
            for name, row in table(f"thermal_{r}").iterrows()
        ),
        hydro=tuple(
            HydroPlant(
                unit=f"H{r}",
                bus=f"B{r}",
                max_mw=hydro.UB[f"hydro_{r}"],
                mw_per_m3s_full=1.0,
                max_volume_hm3=hydro.UB[f"StoredEnergy_{r}"] * hm3,
                initial_volume_hm3=hydro.INITIAL[f"StoredEnergy_{r}"] * hm3,
                terminal_volume_hm3=0.0,
                inflow_profile=f"inflow_{r}",
            )
            for r in regions
        ),
    )

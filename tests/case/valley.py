"""The valley that the manual builds, and the power tables that complete it."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "how-to" / "river.md"
POWER = {
    "buses.csv": "bus\nValley\nCoast\n",
    "lines.csv": "line,from_bus,to_bus,reactance_pu,limit_mw,resistance_pu\nAC,Valley,Coast,0.1,100,0.02\n",
    "dc_links.csv": "link,from_bus,to_bus,limit_mw,reverse_limit_mw\nDC,Valley,Coast,50,0\n",
    "losses.csv": "branch,direction,up_to_mw,loss_share\nDC,forward,20,0.01\nDC,forward,50,0.03\n",
    "thermal.csv": "unit,bus,max_mw,variable_cost_per_mwh,heat_rate_mmbtu_per_mwh\n"
    "Diesel,Valley,100,240,\nCoal,Coast,80,,10\nSteam,Coast,5,0,\n",
    "fuel_stocks.csv": "stock,units,max_mmbtu,initial_mmbtu\nPile,Coal,9000,4000\n",
    "earlier_flows.csv": "asset,hours_before,flow_m3s\nEast,1,3\n",
    "terminal_cuts.csv": "cut,cost\nOnly,20000\n",
    "terminal_cut_terms.csv": "cut,kind,store,value_per_unit\nOnly,fuel_stock,Pile,2\n",
    "availability.csv": "component,profile,from_time,until_time\n"
    "Lift,demand,2027-06-07T01:00,2027-06-07T03:00\n",
}


def listings():
    text = "".join(re.findall(r"```text\n(==> .*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL))
    return {
        name: body.strip() + "\n" for name, body in re.findall(r"==> (\S+)\n(.*?)(?===>|\Z)", text, re.DOTALL)
    }


def folder_of(texts, folder):
    folder.mkdir()
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder

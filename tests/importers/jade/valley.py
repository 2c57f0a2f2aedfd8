"""A small invented JADE folder."""


def weekly(header, cells, years=(2030,), start=""):
    rows = (f"{start}{year},{week},{cells(year, week)}\n" for year in years for week in range(1, 53))
    return header + "".join(rows)


def flow_m3s(year, week):
    return 10 * (year - 2027) + week


VALLEY = {
    "run": "Problem start year,2030\nProblem start week,2\nNumber of weeks,3\n"
    "Sample start year,2028\nSample end year,2029\nLB flow penalty,500\nUB flow penalty,50\n",
    "hours_per_block": weekly("YEAR,WEEK,peak,offpeak\n", lambda *_: "40.5,127.5", (2030, 2031)),
    "demand": weekly("NODE,YEAR,WEEK,peak,offpeak\n", lambda *_: "300,100", (2030, 2031), "N,")
    + weekly("", lambda *_: "50,40", (2030, 2031), "S,"),
    "lost_load": "NODE,ISLAND,SECTOR,SEGMENT,PROPORTION,BOUND,COST\n"
    "N,N,works,low,0.4,0.5,900\nN,N,homes,low,0.6,0.5,900\nN,N,all,high,1,0.5,5000\nS,S,all,high,1,1,5000\n",
    "transmission": "FROM_NODE,TO_NODE,CAPACITY\nS,N,200\n",
    "thermal_stations": "GENERATOR,NODE,FUEL,HEAT_RATE,CAPACITY,OMCOST,"
    "START_YEAR,START_WEEK,END_YEAR,END_WEEK\n"
    "Steam,N,coal,10,400,7,0,0,0,0\n",
    "thermal_fuel_costs": weekly(
        ",,coal,CO2\nCO2_CONTENT,,0.09,\nYEAR,WEEK,,\n", lambda _, week: f"{week},20", (2030, 2031)
    ),
    "hydro_stations": "GENERATOR,HEAD_WATER_FROM,TAIL_WATER_TO,POWER_SYSTEM_NODE,CAPACITY,SPECIFIC_POWER,"
    "SPILLWAY_MAX_FLOW\nUpper,Tarn,Fork,S,100,2,0 % no spillway\nLeft,Fork,SEA,S,30,0.5,99999\n"
    "Right,Canal,SEA,S,30,1.1,na\n",
    "hydro_arcs": "ORIG,DEST,MIN_FLOW,MAX_FLOW\nFork,Canal,5,20\nTarn,SEA,0,na\n",
    "reservoirs": "RESERVOIR,INFLOW_REGION,INI_STATE\nTarn,S,50\n",
    "reservoir_limits": weekly("YEAR,WEEK,Tarn MAX_LEVEL\n", lambda *_: 80, (2030, 2031)),
    "inflows": weekly("CATCHMENT,,Tarn\nINFLOW_REGION,,S\nYEAR,WEEK\n", flow_m3s, (2028, 2029, 2030)),
    "terminal_water_value": "STORED_ENERGY,VALUE\n40,60\n80,20\n",
}


def write_valley(folder, **files):
    """A file may be given as its text, as an (old, new) replacement, or as None to leave it out."""
    folder.mkdir(exist_ok=True)
    for name, text in (VALLEY | files).items():
        if isinstance(text, tuple):
            assert text[0] in VALLEY[name]
            text = VALLEY[name].replace(*text)
        if text is not None:
            (folder / f"{name}.csv").write_text(text)
    return folder

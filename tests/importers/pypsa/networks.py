"""Small random networks, built and solved by PyPSA itself."""

import logging

import numpy as np
import pandas as pd
import pypsa

pypsa.options.api.legacy_string_dtype = False
for _name in "pypsa", "linopy":
    logging.getLogger(_name).setLevel(logging.ERROR)
HOURS = 8
LINE_TYPE = "Al/St 240/40 2-bundle 220.0"


def optimum(network):
    status = network.optimize(include_objective_constant=False, log_to_console=False, mip_rel_gap=1e-7)
    assert status == ("ok", "optimal")
    return network.objective


def ring(rng):
    """Three buses, at each of which a dear generator keeps the network feasible."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2027-01-04", periods=HOURS, freq="h"))
    n.add("Carrier", ["coal", "gas", "AC"], co2_emissions=[0.34, 0.2, 0])
    n.add("Bus", list("abc"), v_nom=220)
    for at, (one, other) in enumerate(("ab", "bc", "ca")):
        n.add("Line", one, bus0=one, bus1=other, x=rng.uniform(5, 30), s_nom=rng.uniform(25, 60))
        n.add("Load", one, bus=one, p_set=rng.uniform(20, 90, HOURS))
        n.add("Generator", one, bus=one, p_nom=400, marginal_cost=150 + 30 * at)
    n.add("Generator", "coal", bus="a", p_nom=90, marginal_cost=25, carrier="coal", efficiency=0.38)
    n.add("Generator", "gas", bus="b", p_nom=50, marginal_cost=55, carrier="gas", efficiency=0.55)
    n.add("Generator", "wind", bus="c", p_nom=70, p_max_pu=rng.uniform(0, 1, HOURS))
    return n


def branches(n, rng):
    n.add("Bus", ["low", "far"], v_nom=[110, 110])
    n.add("Load", "low", bus="low", p_set=rng.uniform(30, 60, HOURS))
    n.add("Generator", "low", bus="low", p_nom=300, marginal_cost=170)
    n.add("LineType", "own", x_per_length=0.35, r_per_length=0.1)
    n.add("Line", "own", bus0="low", bus1="far", type="own", length=20, s_nom=80)
    n.add(
        "Line",
        "typed",
        bus0="a",
        bus1="c",
        type=LINE_TYPE,
        length=rng.uniform(80, 150),
        num_parallel=2,
        s_nom=30,
        s_max_pu=rng.uniform(0.6, 1, HOURS),
    )
    n.add("Line", "angle", bus0="a", bus1="b", x=30, s_nom=90, v_ang_max=0.4)
    n.add("Transformer", "typed", bus0="a", bus1="low", type="100 MVA 220/110 kV", tap_position=3)
    n.add(
        "Transformer",
        "tap",
        bus0="b",
        bus1="far",
        x=0.1,
        s_nom=40,
        tap_ratio=1.08,
        phase_shift=rng.uniform(-2, 2),
    )
    n.add("Transformer", "pst", bus0="c", bus1="far", x=0.12, s_nom=30, phase_shift_min=-1, phase_shift_max=2)
    n.add("Line", "spare", bus0="a", bus1="b", x=1, s_nom=500, active=False)


def links(n, rng):
    n.add("Bus", ["dc1", "dc2", "dc3"], carrier="DC", v_nom=300)
    n.add(
        "Line",
        ["d1", "d2", "d3"],
        bus0=["dc1", "dc2", "dc1"],
        bus1=["dc2", "dc3", "dc3"],
        r=rng.uniform(1, 4, 3),
        s_nom=8,
    )
    n.add("Link", "in", bus0="a", bus1="dc1", p_nom=30, p_min_pu=-0.5, p_max_pu=rng.uniform(0.2, 1, HOURS))
    n.add("Link", "out", bus0="dc3", bus1="b", p_nom=25, efficiency=0.9)
    n.add("Bus", "oil", carrier="oil")
    n.add("Generator", "oil", bus="oil", p_nom=np.inf, marginal_cost=12)
    n.add("Link", "engine", bus0="oil", bus1="c", p_nom=60, efficiency=0.3)


def costs(n, rng):
    n.add("Generator", "market", bus="b", p_nom=20, marginal_cost=rng.uniform(-10, 90, HOURS), carrier="gas")
    n.add(
        "Generator",
        "solar",
        bus="b",
        p_nom=30,
        marginal_cost=0.01,
        p_max_pu=rng.uniform(-1, 1, HOURS).clip(0),
    )
    n.add("Generator", "base", bus="c", p_nom=15, marginal_cost=200, p_min_pu=0.4, p_max_pu=0.9)
    n.add("Generator", "slow", bus="c", p_nom=40, marginal_cost=40, ramp_limit_up=0.1, ramp_limit_down=0.2)
    n.add("Generator", "slower", bus="a", p_nom=30, marginal_cost=45, ramp_limit_up=0.1, p_init=2)
    n.add("Generator", "kw", bus="c", p_nom=9000, sign=1e-3, marginal_cost=0.1)
    n.add("Generator", "fixed", bus="a", p_nom=9, p_set=rng.uniform(0, 9, HOURS))
    n.add("Generator", "steps", bus="b", p_nom=30, marginal_cost={0: 0, 0.4: 30, 1: 120})
    n.add("Load", "roof", bus="c", p_set=rng.uniform(-9, 9, HOURS))


def commitment(n, rng):
    common = {"committable": True, "p_min_pu": 0.4, "start_up_cost": 300, "shut_down_cost": 40}
    n.add(
        "Generator",
        "cold",
        bus="c",
        p_nom=40,
        marginal_cost=60,
        min_up_time=3,
        min_down_time=3,
        up_time_before=0,
        down_time_before=1,
        ramp_limit_start_up=0.5,
        stand_by_cost=90,
        **common,
    )
    n.add(
        "Generator",
        "hot",
        bus="b",
        p_nom=40,
        marginal_cost=rng.uniform(120, 220),
        min_up_time=4,
        up_time_before=2,
        ramp_limit_down=0.2,
        ramp_limit_up=0.3,
        ramp_limit_shut_down=0.5,
        ramp_limit_start_up=0.5,
        p_init=35,
        **common,
    )


def storage(n, rng):
    lossy = {"efficiency_store": 0.9, "efficiency_dispatch": 0.85, "max_hours": 3}
    n.add("StorageUnit", "battery", bus="b", p_nom=12, marginal_cost=3, state_of_charge_initial=9, **lossy)
    n.add(
        "StorageUnit",
        "leaky",
        bus="c",
        p_nom=9,
        standing_loss=0.05,
        state_of_charge_initial=20,
        inflow=rng.uniform(0, 4, HOURS),
        marginal_cost=1,
        p_max_pu=rng.uniform(0.5, 1, HOURS),
        **lossy,
    )
    n.add(
        "StorageUnit",
        "dam",
        bus="a",
        p_nom=8,
        p_min_pu=0,
        inflow=rng.uniform(0, 20, HOURS),
        state_of_charge_set=[np.nan] * (HOURS - 2) + [6, np.nan],
        **lossy,
    )
    n.add("StorageUnit", "cyclic", bus="c", p_nom=6, cyclic_state_of_charge=True, **lossy)
    n.add("Store", "tank", bus="b", e_nom=30, e_initial=12, e_min_pu=0.2)
    n.add(
        "Store",
        "cars",
        bus="c",
        e_nom=20,
        e_initial=15,
        standing_loss=0.02,
        e_min_pu=rng.uniform(0, 0.8, HOURS),
    )


def limits(n, rng):
    n.add("GlobalConstraint", "co2", sense="<=", constant=rng.uniform(300, 500))
    n.add(
        "GlobalConstraint",
        "gas use",
        type="operational_limit",
        carrier_attribute="gas",
        sense="<=",
        constant=250,
    )
    n.add("Generator", "quota", bus="c", p_nom=20, marginal_cost=10, e_sum_max=70)
    n.add("Generator", "duty", bus="c", p_nom=20, marginal_cost=300, e_sum_min=25)
    n.add("Generator", "heat", bus="b", p_nom=20, marginal_cost=260, p_min_pu=rng.uniform(0, 0.5, HOURS))
    n.add("Link", "toll", bus0="a", bus1="c", p_nom=15, p_min_pu=0.2, efficiency=0.95, marginal_cost=7)


FEATURES = {add.__name__: add for add in (branches, links, costs, commitment, storage, limits)}


def random_network(seed, features):
    network = ring(rng := np.random.default_rng(seed))
    for name in features:
        FEATURES[name](network, rng)
    return network

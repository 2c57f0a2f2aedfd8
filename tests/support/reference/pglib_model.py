"""pglib-uc's model, equation by equation from its MODEL.pdf, and tiny random instances of it."""

import highspy
import numpy as np


def random_instance(seed, hours=6):
    rng = np.random.default_rng(seed)

    def pick(low, high):
        return int(rng.integers(low, high + 1))

    def generator():
        low, span, down, on = pick(10, 30), pick(0, 3) * 20, pick(1, 2), pick(0, 1)
        outputs = np.unique(np.linspace(low, low + span, 4))
        costs = pick(50, 300) + np.cumsum(rng.integers(100, 500, len(outputs)))  # often not convex
        return {
            "must_run": int(on and rng.random() < 0.2),
            "power_output_minimum": low,
            "power_output_maximum": low + span,
            "ramp_up_limit": pick(5, 30),
            "ramp_down_limit": pick(5, 30),
            "ramp_startup_limit": low + pick(0, 40),
            "ramp_shutdown_limit": low + pick(0, 40),
            "time_up_minimum": pick(2, 3),
            "time_down_minimum": down,
            "power_output_t0": on * (low + pick(0, span // 2)),
            "unit_on_t0": on,
            "time_up_t0": on * pick(1, 3),
            "time_down_t0": (1 - on) * pick(1, 4),
            "startup": [
                {"lag": down + step, "cost": 40 + step * pick(100, 140)} for step in range(pick(1, 3))
            ],
            "piecewise_production": [
                {"mw": float(mw), "cost": float(cost)} for mw, cost in zip(outputs, costs, strict=True)
            ],
        }

    generators = {f"G{number}": generator() for number in range(4)}
    # A dear unit that can do anything keeps the instance feasible.
    generators["peaker"] = generators["G0"] | {
        "power_output_minimum": 0,
        "power_output_maximum": 400,
        "power_output_t0": 0,
        **dict.fromkeys(
            ("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"), 400
        ),
        **{"must_run": 0, "unit_on_t0": 1, "time_up_t0": 5, "time_down_t0": 0},
        "piecewise_production": [{"mw": 0, "cost": 900}, {"mw": 400, "cost": 30_000}],
    }
    first = sum(unit["power_output_t0"] for unit in generators.values()) + 20
    wind = rng.integers(5, 40, hours)
    return {
        "time_periods": hours,
        "demand": [first, first, *rng.integers(110, 220, hours - 2).tolist()],
        "reserves": rng.integers(0, 30, hours).tolist(),
        "thermal_generators": generators,
        "renewable_generators": {
            "wind": {"power_output_minimum": (wind // 3).tolist(), "power_output_maximum": wind.tolist()}
        },
    }


def optimum(instance):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    hours = range(instance["time_periods"])
    units = [_add_unit(highs, unit, len(hours)) for unit in instance["thermal_generators"].values()]
    for t in hours:
        renewable = sum(
            highs.addVariable(unit["power_output_minimum"][t], unit["power_output_maximum"][t])  # (24)
            for unit in instance["renewable_generators"].values()
        )
        highs.addConstr(sum(output[t] for output, _ in units) + renewable == instance["demand"][t])  # (2)
        highs.addConstr(sum(reserve[t] for _, reserve in units) >= instance["reserves"][t])  # (3)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def _add_unit(highs, unit, hours):
    """Hours count from 0 here, and from 1 in the document."""
    add, low, high = highs.addConstr, unit["power_output_minimum"], unit["power_output_maximum"]
    u, v, w = ([highs.addBinary() for _ in range(hours)] for _ in range(3))
    p, r = ([highs.addVariable() for _ in range(hours)] for _ in range(2))
    on, up, down = unit["unit_on_t0"], unit["time_up_minimum"], unit["time_down_minimum"]
    above = on * (unit["power_output_t0"] - low)
    start_cut, stop_cut = (max(high - unit[f"ramp_{event}_limit"], 0) for event in ("startup", "shutdown"))
    add(stop_cut * w[0] <= (high - low) * on - above)  # (10)
    for t in range(hours):
        if t < (up - unit["time_up_t0"] if on else down - unit["time_down_t0"]):
            add(u[t] == on)  # (4), (5)
        add(u[t] - (u[t - 1] if t else on) == v[t] - w[t])  # (6), (12)
        add(p[t] + r[t] - (p[t - 1] if t else above) <= unit["ramp_up_limit"])  # (8), (19)
        add((p[t - 1] if t else above) - p[t] <= unit["ramp_down_limit"])  # (9), (20)
        add(u[t] >= unit["must_run"])  # (11)
        if t + 1 >= up:
            add(sum(v[t - up + 1 : t + 1]) <= u[t])  # (13)
        if t + 1 >= down:
            add(sum(w[t - down + 1 : t + 1]) <= 1 - u[t])  # (14)
        categories = [highs.addBinary(obj=category["cost"]) for category in unit["startup"]]
        for chosen, this, colder in zip(categories, unit["startup"], unit["startup"][1:], strict=False):
            if t + 1 >= colder["lag"]:
                add(chosen <= sum(w[t - lag] for lag in range(this["lag"], colder["lag"])))  # (15)
            elif t + 1 > colder["lag"] - unit["time_down_t0"]:
                add(chosen == 0)  # (7)
        add(sum(categories) == v[t])  # (16)
        add(p[t] + r[t] <= (high - low) * u[t] - start_cut * v[t])  # (17)
        if t + 1 < hours:
            add(p[t] + r[t] <= (high - low) * u[t] - stop_cut * w[t + 1])  # (18)
        points = unit["piecewise_production"]
        shares = [highs.addVariable(0, 1, obj=point["cost"]) for point in points]  # (1), (22)
        add(p[t] == sum((at["mw"] - low) * share for at, share in zip(points, shares, strict=True)))  # (21)
        add(u[t] == sum(shares))  # (23)
    return [p[t] + low * u[t] for t in range(hours)], r

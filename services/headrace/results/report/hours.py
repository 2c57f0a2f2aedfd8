"""What the report keeps of each scenario's hours, packed small enough to travel in the page."""

import base64
import zlib
from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.results.checks.river import River
from headrace.results.digest import system_totals
from headrace.results.replay import Replay, gather, labels
from headrace.results.report.story import story

BUDGET_BYTES = 7_000_000  # for all scenarios' hours, so that with plotly.js the page stays under 15 MB
PRICE = "price_per_mwh"
FLOWS = ("inflow", "turbines", "spill", "channels")
POWER = (
    "load_mwh", "gas_fired_mwh", "other_thermal_mwh", "hydro_mwh", "renewable_mwh", "storage_discharge_mwh",
    "shed_mwh", "storage_charge_mwh", "pump_mwh", "compressor_mwh", "surplus_mwh",
)  # fmt: skip
_MOST_HOURLY_FLOWS = 31 * 24  # over a longer horizon, flows are daily means
_PRICE_STEP = 0.01
_SCARCE_PER_MMBTU = 1e-3

Packed = tuple[float, str]  # a step, and the series as whole numbers of it


def pack(values: Floats, step: float) -> Packed:
    """Changes from one value to the next, as zigzag 32-bit numbers, byte plane by byte plane, deflated."""
    step = max(step, float(np.abs(values).max()) / 2**29)
    changes = np.diff(np.rint(values / step), prepend=0).astype(np.int64)
    planes = ((changes << 1) ^ (changes >> 63)).astype("<u4").view(np.uint8).reshape(-1, 4).T
    return step, base64.b64encode(zlib.compress(planes.tobytes())).decode()


def unpack(packed: Packed) -> Floats:
    step, text = packed
    planes = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8).reshape(4, -1)
    zigzag = np.ascontiguousarray(planes.T).view("<u4")[:, 0].astype(np.int64)
    return np.cumsum((zigzag >> 1) ^ -(zigzag & 1)) * step


def _four_figures(values: Floats) -> float:
    """A step that is at most a thousandth of the largest value."""
    return float(10 ** np.floor(np.log10(max(np.abs(values).max(), 1.0)) - 3))


@dataclass(frozen=True)
class GasHour:
    tightness: tuple[float, float]  # the highest price, and then all that is drawn
    scenario: str
    hour: int
    pressure_bar: Floats
    price_per_mmbtu: Floats


class Hours:
    """Takes the scenarios one at a time."""

    def __init__(self, case: Case) -> None:
        self.case, self._river = case, River(case)
        self.flow_step_h = 1 if case.horizon.hours <= _MOST_HOURLY_FLOWS else 24
        self.stories: dict[str, str] = {}
        self.prices: dict[str, Floats] = {}
        self.tightest: GasHour | None = None
        self._series: dict[str, tuple[float, dict[str, Packed]]] = {}

    def add(self, replay: Replay) -> None:
        name, schedule = replay.scenario.name, replay.schedule
        self.stories[name] = story(replay)
        totals = system_totals(replay)
        power = {key: totals[key].sum(axis=1) for key in POWER}
        step = _four_figures(np.array(list(power.values())))
        # A little shedding matters, however large the system.
        series = {
            key: pack(values, min(step, 0.01) if key == "shed_mwh" else step)
            for key, values in power.items()
            if key == "load_mwh" or values.max() > 0.005
        }
        if np.isfinite(prices := schedule.bus_price_per_mwh).all():
            weights = np.maximum(replay.load_mw, 0)
            weights[weights.sum(axis=1) == 0] = 1
            self.prices[name] = mean = (prices * weights).sum(axis=1) / weights.sum(axis=1)
            series[PRICE] = pack(mean, _PRICE_STEP)
            if np.ptp(prices, axis=1).max() > _PRICE_STEP:
                series["lowest"] = pack(prices.min(axis=1), _PRICE_STEP)
                series["highest"] = pack(prices.max(axis=1), _PRICE_STEP)
        self._series[name] = replay.scenario.probability, series | self._flows(replay)
        if replay.gas_nodes:
            self._consider_gas(replay, totals["power_gas_mmbtu"].sum(axis=1))

    def _flows(self, replay: Replay) -> dict[str, Packed]:
        """Keyed by the kind of flow, and the reservoir's place among those that store water."""
        case, schedule, river = self.case, replay.schedule, self._river
        if not river.stores.any():
            return {}
        drawn_on = [river.names[node] for node in river.node_of]
        flows_m3s = (
            replay.profiles(labels(river.nodes, "inflow_profile")),
            gather(schedule.hydro_discharge_m3s, drawn_on, river.names),
            gather(schedule.hydro_spill_m3s, drawn_on, river.names),
            gather(schedule.channel_flow_m3s, labels(case.channels, "from_node"), river.names),
        )
        edges = np.arange(0, replay.hours, self.flow_step_h)
        series = {}
        for kind, flow_m3s in zip(FLOWS, flows_m3s, strict=True):
            means = (
                np.add.reduceat(flow_m3s[:, river.stores], edges)
                / np.diff(edges, append=replay.hours)[:, None]
            )
            for at, values in enumerate(means.T):
                if kind == "spill" or np.abs(values).max() > 0.005:
                    series[f"{kind} {at}"] = pack(values, _four_figures(values))
        return series

    def _consider_gas(self, replay: Replay, burnt_mmbtu_h: Floats) -> None:
        schedule = replay.schedule
        prices = np.nan_to_num(schedule.gas_node_price_per_mmbtu)
        scarcity = np.where(prices.max(axis=1) > _SCARCE_PER_MMBTU, prices.max(axis=1).round(3), 0)
        drawn = burnt_mmbtu_h + replay.firm_gas_mmbtu_h.sum(axis=1)
        hour = int(np.lexsort((-drawn, -scarcity))[0])
        tightness = float(scarcity[hour]), float(drawn[hour])
        if self.tightest is None or tightness > self.tightest.tightness:
            pressure_bar = schedule.gas_node_pressure_bar[hour].copy()
            self.tightest = GasHour(tightness, replay.scenario.name, hour, pressure_bar, prices[hour].copy())

    def scenarios(self) -> list[dict[str, object]]:
        """In their own order: all of them, or as many of the likeliest as fit."""
        kept, size = set[str](), 0
        for name, (_, series) in sorted(self._series.items(), key=lambda item: -item[1][0]):
            size += sum(len(key) + len(text) + 20 for key, (_, text) in series.items())
            if size <= BUDGET_BYTES or not kept:
                kept.add(name)
        return [
            {"name": name, "probability": probability, "story": self.stories[name], "series": series}
            for name, (probability, series) in self._series.items()
            if name in kept
        ]

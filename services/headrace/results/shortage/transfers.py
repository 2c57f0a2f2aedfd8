"""How much more power the grid could have carried from one bus to another, on top of an hour's flows."""

import numpy as np

from headrace.arrays import Floats
from headrace.results.checks.grid import topology_of
from headrace.results.replay import Replay, column, labels, positions

_NO_FLOW = 1e-9  # share of a transfer below which a line takes no part in it


class SpareGrid:
    """Branches are the lines in service, then the DC links."""

    def __init__(self, replay: Replay) -> None:
        lines, links = replay.case.lines, replay.case.dc_links
        self._replay, self._out = replay, replay.out(labels(lines, "line"))
        self._line_limit_mw = column(lines, "limit_mw")
        self._link_limit_mw = replay.available_share(labels(links, "link")) * column(links, "limit_mw")
        tail, head = (positions(labels(links, end), replay.buses).tolist() for end in ("from_bus", "to_bus"))
        self._link_ends = list(zip(tail, head, strict=True))
        self._pattern: bytes | None = None

    def open(self, hour: int) -> None:
        replay, live = self._replay, np.flatnonzero(~self._out[hour])
        if self._pattern != live.tobytes():
            self._pattern, self._island = live.tobytes(), np.arange(len(replay.buses))
            self._factors = np.zeros((len(replay.buses), 0))
            if len(live):
                topology = topology_of(replay, live)
                self._island, self._factors = topology.islands, topology.shift_factors()
        line_mw, limit_mw = replay.schedule.line_flow_mw[hour, live], self._line_limit_mw[live]
        # A line that N-1 holds back can carry no more than it does.
        limit_mw = np.where(replay.at_emergency_limit[hour, live], np.abs(line_mw), limit_mw)
        self._flow_mw = np.append(line_mw, replay.schedule.dc_link_flow_mw[hour])
        self._limit_mw = np.append(limit_mw, self._link_limit_mw[hour])

    def route(self, source: int, sink: int, wanted_mw: float) -> tuple[float, Floats]:
        """The most that can be sent, up to `wanted_mw`, and the flows that it adds."""
        sent_mw, added_mw = 0.0, np.zeros(len(self._flow_mw))
        for shares in self._paths(source, sink):
            used = np.abs(shares) > _NO_FLOW
            room_mw = self._limit_mw[used] - np.sign(shares[used]) * (self._flow_mw + added_mw)[used]
            more_mw = float((np.maximum(room_mw, 0) / np.abs(shares[used])).min(initial=wanted_mw - sent_mw))
            sent_mw, added_mw = sent_mw + more_mw, added_mw + more_mw * shares
        return sent_mw, added_mw

    def carry(self, added_mw: Floats) -> None:
        self._flow_mw += added_mw

    def _paths(self, source: int, sink: int) -> list[Floats]:
        """Each branch's share of a transfer, over AC lines alone, and by each way across DC links."""
        island, factors, links = self._island, self._factors, len(self._link_ends)
        paths, reached = [], set()
        fronts = [(source, np.zeros(len(self._flow_mw)))]
        while fronts:
            reached |= {island[bus] for bus, _ in fronts}
            ahead = []
            for bus, shares in fronts:
                if island[bus] == island[sink]:
                    paths.append(shares + np.append(factors[bus] - factors[sink], np.zeros(links)))
                for link, ends in enumerate(self._link_ends):
                    for way, (entry, exit_) in (1, ends), (-1, ends[::-1]):
                        new = island[exit_] not in reached or not shares.any()  # or one link within it
                        if island[entry] == island[bus] and new:
                            step = np.append(factors[bus] - factors[entry], way * (np.arange(links) == link))
                            ahead.append((exit_, shares + step))
            fronts = ahead
        return paths

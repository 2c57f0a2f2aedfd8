"""Transmission. JADE has no loop flows, so each pair of nodes is joined by a DC link."""

from itertools import count, takewhile
from typing import Any, Literal

from headrace.case.power import DcLink, LossTranche
from headrace.importers.jade.files import amount
from headrace.importers.jade.outages import Outages
from headrace.importers.jade.study import Study
from headrace.importers.sheet import SheetRow

_COLUMNS = ("FROM_NODE", "TO_NODE", "CAPACITY")
_LOSS_COLUMNS = ("LOSS_TRANCHE", "LOSS_FRACTION")
_Tranches = list[tuple[float, float]]  # the MW at which each ends, and the share of it that is lost


def link_tables(study: Study) -> dict[str, Any]:
    outages = Outages(study.folder, study.weeks, "transmission_outages", "line_outages", "LINE", "REDUCTION")
    rows, links, losses = _directions(study), list[DcLink](), []
    for (start, end), row in rows.items():
        if any((link.from_bus, link.to_bus) == (end, start) for link in links):
            continue
        name = f"{start}_to_{end}"
        limit_mw, profile, forward = _direction(study, outages, name, row)
        back_mw, back_profile, back = _direction(
            study, outages, f"{end}_to_{start}", rows.get((end, start), row)
        )
        links.append(
            DcLink(
                link=name,
                from_bus=start,
                to_bus=end,
                limit_mw=limit_mw,
                limit_profile=profile,
                reverse_limit_mw=back_mw,
                reverse_limit_profile=back_profile,
            )
        )
        ways: dict[Literal["both", "forward", "reverse"], _Tranches] = (
            {"both": forward} if forward == back else {"forward": forward, "reverse": back}
        )
        losses += [
            LossTranche(branch=name, direction=way, up_to_mw=up_to_mw, loss_share=share)
            for way, tranches in ways.items()
            for up_to_mw, share in tranches
        ]
    outages.note_unclaimed()
    return {"dc_links": tuple(links), "losses": tuple(losses)}


def _directions(study: Study) -> dict[tuple[str, str], SheetRow]:
    sheet = study.folder.sheet(
        "transmission", _COLUMNS, [f"{c}_{n}" for c in _LOSS_COLUMNS for n in range(99)]
    )
    rows: dict[tuple[str, str], SheetRow] = {}
    for row in sheet:
        start, end = study.nodes.of(row, "FROM_NODE"), study.nodes.of(row, "TO_NODE")
        if start == end:
            raise row.fault("TO_NODE", "a line must join two different nodes")
        if (first := rows.setdefault((start, end), row)) is not row:
            raise row.fault("TO_NODE", f"the line from {start} to {end} is already in row {first.row_number}")
    return rows


def _direction(
    study: Study, outages: Outages, name: str, row: SheetRow
) -> tuple[float, str | None, _Tranches]:
    """The flow is the sum of its tranches, so the last of them limits it too."""
    tranches = _tranches(row) if study.run.losses else []
    left_mw = outages.left_mw(name, amount(row, "CAPACITY"))
    if tranches:
        left_mw = left_mw.clip(max=tranches[-1][0])
    limit_mw, profile = study.profiles.sized(f"limit_{name}", left_mw)
    starts_mw = [0.0, *(up_to_mw for up_to_mw, _ in tranches)]
    reached = [tranche for tranche, start_mw in zip(tranches, starts_mw, strict=False) if start_mw < limit_mw]
    return limit_mw, profile, reached if any(share for _, share in reached) else []


def _tranches(row: SheetRow) -> _Tranches:
    tranches: _Tranches = []
    pairs = ([f"{column}_{number}" for column in _LOSS_COLUMNS] for number in count(1))
    for size, fraction in takewhile(lambda pair: any(map(row.sheet.has, pair)), pairs):
        if row.optional(size) is None and row.optional(fraction) is None:
            continue
        (last_mw, last_share), up_to_mw = tranches[-1] if tranches else (0.0, 0.0), row.number(size)
        if up_to_mw < last_mw:
            raise row.fault(size, f"is where the tranche ends, so it cannot be below {last_mw:g} MW")
        if up_to_mw > last_mw:
            if not last_share <= (share := row.number(fraction)) < 1:
                raise row.fault(fraction, f"must be at least {last_share:g} and below 1, but is {share:g}")
            tranches.append((up_to_mw, share))
    return tranches

"""Own constraints for cases that are built in tests."""

import re
from dataclasses import replace

from headrace.case.constraints import Constraint, ConstraintTerm
from tests.support.needs import ROOT
from tests.support.one_unit import one_unit
from tests.support.reference.paper import with_unit

HOW_TO = ROOT / "docs/how-to/constraints.md"


def limited(case, window, *terms, name="limit", **fields):
    """Each term is an asset, a quantity and perhaps a coefficient."""
    rows = (
        ConstraintTerm(constraint=name, name=asset, quantity=quantity, coefficient=(*rest, 1.0)[0])
        for asset, quantity, *rest in terms
    )
    return replace(
        case,
        constraints=(*case.constraints, Constraint(constraint=name, window=window, **fields)),
        constraint_terms=(*case.constraint_terms, *rows),
    )


def cheap_and_dear(load_mw):
    """G at 10 a MWh and P at 30, each from 0 to 100 MW, and shedding at 100."""
    return with_unit(one_unit(load_mw, min_mw=0.0), "P", 30)


def how_to_sections():
    """The text under each heading of the how-to."""
    parts = re.split(r"^## (.*)\n", HOW_TO.read_text(encoding="utf-8"), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def write_how_to_case(folder, *headings):
    folder.mkdir(exist_ok=True)
    for heading in "The case", *headings:
        listing = re.search(r"```text\n(==> .*?)```", how_to_sections()[heading], re.DOTALL)[1]
        for name, text in re.findall(r"==> (\S+)\n(.*?)(?===>|\Z)", listing, re.DOTALL):
            (folder / name).write_text(text, encoding="utf-8")
    return folder

"""The manual, against the code."""

import re
from importlib import import_module

import pytest

from tests.support.needs import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_promised_names_outside_the_top_level_exist():
    names = re.findall(r"`(headrace\.\w+\.\w+)\.(\w+)`", (ROOT / "docs/python.md").read_text())
    assert len(names) == 3
    for module, name in names:
        assert callable(getattr(import_module(module), name))

"""The manual, against the code."""

import re
from importlib import import_module

import pytest

from headrace.scuc.formulation.model import FAMILIES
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


def test_the_index_of_equations_names_every_family_and_only_real_files():
    source, page = ROOT / "services/headrace", (ROOT / "docs/reference/equations.md").read_text()
    named = set(re.findall(r"`([\w/]+\.py)`", page))
    families = {
        family.__module__.partition("formulation.")[2].replace(".", "/") + ".py" for family in FAMILIES
    }
    assert families <= named
    assert all((source / name).exists() for name in named - families)

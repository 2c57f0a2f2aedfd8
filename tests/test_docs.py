"""The manual, against the code."""

import re
from importlib import import_module

import grimp
import pytest

from tests.support.needs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_architecture_page_lists_what_each_package_imports():
    rows = re.findall(
        r"^\| `(\w+)` \|.*\|(.*)\|$", (ROOT / "docs/explanation/architecture.md").read_text(), re.MULTILINE
    )
    graph, imported = grimp.build_graph("headrace", cache_dir=None), {}
    for module in graph.modules - {"headrace", "headrace.__main__", "headrace.arrays", "headrace.errors"}:
        package = module.split(".")[1]
        others = {
            name.split(".")[1] for name in graph.find_modules_directly_imported_by(module) if "." in name
        }
        imported.setdefault(package, set()).update(others - {package, "arrays", "errors"})
    assert {package: set(re.findall(r"`(\w+)`", listed)) for package, listed in rows} == imported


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

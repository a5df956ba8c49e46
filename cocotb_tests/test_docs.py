"""The documentation: its Python examples run, its links lead somewhere, its tables are current."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

from cosim_support import require

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


def python_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", PAGES[page], flags=re.DOTALL))


@pytest.mark.parametrize("page", [*filter(python_of, PAGES)], ids=lambda page: page.name)
def test_python_examples_run_in_order_in_an_empty_folder(page, tmp_path):
    if "icarus" in python_of(page):
        require("icarus")
    command = [sys.executable, "-c", python_of(page)]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)", PAGES[page], flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((\S+?)\)", PAGES[page])]
    assert links
    for page, link in links:
        file, _, anchor = link.partition("#")
        target = (page.parent / file).resolve() if file else page
        assert target.exists(), (page.name, link)
        assert not anchor or anchor in anchors(target), (page.name, link)


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\(docs/([\w-]+\.md)\)", PAGES[ROOT / "README.md"]))
    assert listed == {page.name for page in PAGES} - {"README.md"}


def test_tables_are_those_of_the_stored_results(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs" / "scripts")
    pages = importlib.import_module("pages")
    names = {(ROOT / "docs" / name).resolve(): name for name in pages.TABLES}
    assert set(names) == {page for page in PAGES if "<!-- generated" in PAGES[page]}
    for page, name in names.items():
        assert pages.page_text(name) == PAGES[page]
        blocks = re.findall(r"<!-- generated: (.*?) -->(.*?)<!-- end", PAGES[page], flags=re.DOTALL)
        assert {table for table, text in blocks if text.strip()} == set(pages.TABLES[name])

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import lungjax

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_code_of_extending_is_that_of_the_example_package():
    blocks = re.findall(
        r"```python\n# (.*)\n((?s:.*?))```", (ROOT / "docs/extending.md").read_text()
    )
    assert len(blocks) == 8
    for name, code in blocks:
        assert code == (ROOT / "examples/ward" / name).read_text(), name


def test_the_code_of_comparing_is_the_example():
    name = "examples/pytorch_model.py"
    page = (ROOT / "docs/comparing.md").read_text()
    assert f"```python\n# {name}\n{(ROOT / name).read_text()}```" in page


@pytest.mark.parametrize("name", ["leaderboard", "ablations"])
def test_a_page_of_results_is_up_to_date(name):
    page = runpy.run_path(str(ROOT / f"docs/{name}.py"))["page"]()
    assert page == (ROOT / f"docs/{name}.md").read_text(), f"Run python docs/{name}.py"


@pytest.mark.slow
def test_the_reference_is_up_to_date(tmp_path):
    sphinx = [sys.executable, "-m", "sphinx", "--fail-on-warning", "--builder", "markdown"]
    subprocess.run([*sphinx, ROOT / "docs/reference", tmp_path], check=True)
    page = (tmp_path / "api.md").read_text()
    assert page == (ROOT / "docs/api.md").read_text(), "Run docs/build reference"


def test_the_reference_has_every_public_function():
    page = (ROOT / "docs/api.md").read_text()
    functions = [name for name in lungjax.__all__ if callable(getattr(lungjax, name))]
    assert [name for name in functions if f"### `lungjax.{name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in slugs, f"{target}#{anchor}"


def test_bold_figures_are_those_of_the_results_that_they_link_to():
    sections = re.split(r"^## (.*)", (ROOT / "docs/results.md").read_text(), flags=re.MULTILINE)
    results, checked = dict(zip(sections[1::2], sections[2::2], strict=True)), 0
    for line in (line for page in PAGES for line in page.read_text().splitlines()):
        if names := re.findall(r"results\.md#(\w+)", line):
            for figure in re.findall(r"\*\*([\d.]+)\*\*", line):
                assert any(f"| {figure} " in results[name] for name in names), line
                checked += 1
    assert checked > 30

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_code_of_extending_is_that_of_the_example_package():
    blocks = re.findall(
        r"```python\n# (.*)\n((?s:.*?))```", (ROOT / "docs/extending.md").read_text()
    )
    assert len(blocks) == 8
    for name, code in blocks:
        assert code == (ROOT / "examples/ward" / name).read_text(), name


@pytest.mark.parametrize("name", ["api", "leaderboard"])
def test_a_generated_page_is_up_to_date(name):
    page = runpy.run_path(str(ROOT / f"docs/{name}.py"))["page"]()
    assert page == (ROOT / f"docs/{name}.md").read_text(), f"Run python docs/{name}.py"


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

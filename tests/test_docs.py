import json
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_examples_of_extending_train(spawn, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/extending.md").read_text(), re.DOTALL)
    (tmp_path / "mine.py").write_text("\n".join(blocks))
    (tmp_path / "data").mkdir()
    rng, tone = np.random.default_rng(0), np.sin(np.arange(4000) * 0.6)
    for patient in range(12):
        for label, level in (("normal", 0), ("wheeze", 0.1)):
            samples = 0.02 * rng.normal(size=4000) + level * tone
            soundfile.write(tmp_path / "data" / f"ward-{patient}-{label}.wav", samples, 4000)
    places = (
        f"--{k}={tmp_path / v}"
        for k, v in dict(config="mine.py", data="data", workdir="run").items()
    )
    process = spawn(*places)
    _, errors = process.communicate()
    assert process.returncode == 0, errors
    result = json.loads((tmp_path / "run" / "metrics.json").read_text())["results"][0]
    assert result["items"] == 24 and result["score"] > 90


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

"""Runs the manual's examples: each page's `bash` and `python` blocks in order, beside `demo/`."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.audio import speak_demo

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.M | re.S)

# Runs a page's Python blocks in one process, so that a block can use what an earlier one defined.
DRIVER = """
import subprocess
namespace = {"__name__": "__main__"}
for language, place, code in BLOCKS:
    print(place, flush=True)
    if language == "bash":
        subprocess.run(["bash", "-e", "-o", "pipefail", "-c", code], check=True)
    else:
        exec(compile(code, place, "exec"), namespace)
"""


def name_of(page):
    return str(page.relative_to(ROOT))


def examples(page):
    text = page.read_text("utf-8")
    blocks = []
    for match in FENCE.finditer(text):
        indent, language, code = match.groups()
        if language in ("bash", "python"):
            line = text.count("\n", 0, match.start()) + 1
            blocks.append((language, f"{page.name}:{line}", re.sub(f"(?m)^{indent}", "", code)))
    return blocks


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name_of)
def test_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "rescorer" / "demo_data", tmp_path / "demo")
    if "--recognizer" in str(examples(page)):
        pytest.importorskip("transformers")
        speak_demo(tmp_path)
    if "adapt neural" in str(examples(page)):
        pytest.importorskip("peft")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [sys.executable, "-c", f"BLOCKS = {examples(page)!r}{DRIVER}"],
        cwd=tmp_path, env={**os.environ, "PATH": path}, stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=600,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-4000:]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text("utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text("utf-8")))
    for file, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), f"{file} does not exist"
        assert not anchor or anchor in anchors(target), f"{file} has no heading {anchor}"

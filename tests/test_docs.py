import doctest
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def pages(holding):
    found = [page for page in PAGES if holding in page.read_text(encoding="utf-8")]
    assert PAGES[0] in found
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@pages(">>> ")
def test_python_examples(page):
    text = page.read_text(encoding="utf-8").replace("```", "\n")
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted
    assert not failed


@pages("```console")
def test_commands_print_the_lines_shown(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    blocks = re.findall(r"```console\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    for example in "".join(blocks).split("$ ")[1:]:
        command, *shown = example.splitlines()
        arguments = [sys.executable, "-m", *shlex.split(command)]
        run = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=True)
        assert set(shown) <= set((run.stderr + run.stdout).splitlines())


@pages("](")
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", line).lower().replace(" ", "-") for line in headings]

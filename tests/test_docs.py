"""The examples in the docs run, and the docs know every flag.

A `pycon` block is a doctest. In a `console` block each `$` line is run, and what follows it must
match its output, where `...` stands for anything. `sh` blocks install or measure, and are not run.
"""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gpu_msr._cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LOOSE = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, language)], ids=lambda p: p.name
    )


@pages_with("pycon")
def test_python_examples(page):
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    outcome = doctest.DocTestRunner(optionflags=LOOSE).run(examples)
    assert outcome.attempted and not outcome.failed


@pages_with("console")
def test_commands(page, tmp_path, cpu):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for step in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.M)[1:]:
        command, _, expected = step.partition("\n")
        done = subprocess.run(
            command,
            shell=True,
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        assert doctest.OutputChecker().check_output(expected, done.stdout, LOOSE), done.stdout


def test_every_flag_is_documented():
    manual = (ROOT / "docs/command.md").read_text(encoding="utf-8")
    for name in main.list_commands(None):
        for parameter in main.get_command(None, name).params:
            assert not parameter.opts[0].startswith("-") or f"`{parameter.opts[0]}" in manual, (
                parameter.opts
            )


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    ]
    assert links and not [
        (page.name, link) for page, link in links if not (page.parent / link).exists()
    ]

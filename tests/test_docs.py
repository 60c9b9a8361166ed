"""The docs run as written: each `sh` block, in order, with the files that earlier blocks name in their first line.

`shell` blocks install, start servers or take long; `.ci/run` and other tests cover what they do.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import cellbus
import launch
from agents.policies import POLICIES
from broker.faults import FAULTS
from tests.helpers import LAUNCH, ROOT, line, rows, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def shell(commands):
    prelude = f'cellbus() {{ {shlex.join(LAUNCH)} "$@"; }}; python() {{ {shlex.quote(sys.executable)} "$@"; }}\n'
    done = subprocess.run(
        ["bash", "-ec", prelude + commands], capture_output=True, text=True, env=os.environ | {"PYTHONPATH": str(ROOT)}
    )
    assert done.returncode == 0, commands + done.stderr
    return done.stdout


def follow(page, output=""):
    for language, text in blocks(page):
        if file := re.match(r"# (\w+\.(?:py|toml))\n", text):
            Path(file[1]).write_text(text, "utf-8")
        elif language == "sh":
            output += shell(text)
        elif language == "text":
            assert text in output
    return output


def test_the_readme():
    follow(ROOT / "README.md", shell("cellbus run paper-two-cell"))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES[1:] if page.stem != "tutorial" and "sh" in dict(blocks(page))],
    ids=lambda page: page.name,
)
def test_a_page(page):
    assert follow(page)


def test_the_tutorial():
    follow(ROOT / "docs/tutorial.md")
    assert (len(rows("loss/results.csv")), Path("loss/iterations.png").exists()) == (60, True)
    clean, lossy, worse = (float(row["mean"]) for row in rows("loss/summary.csv"))
    damped, undamped = (float(row["mean"]) for row in rows("steps/summary.csv"))
    assert clean < lossy < worse
    assert damped > undamped


def test_the_commands_for_the_papers_sections():
    commands = re.findall(r"\| `(cellbus run .*)` \|", (ROOT / "docs/paper.md").read_text("utf-8"))
    statuses = [CliRunner().invoke(launch.cli, shlex.split(command)[1:]).exit_code for command in commands]
    assert statuses == [0] * 9


def test_the_policy_and_the_fault_of_the_architecture_page(monkeypatch):
    defined = {}
    for language, text in blocks(ROOT / "docs/architecture.md"):
        if language == "python":
            exec(text, defined)
    monkeypatch.setitem(POLICIES, "half", defined["Half"])
    monkeypatch.setitem(FAULTS, "mtu", defined["Mtu"])
    result = run(line(game={"policy": "half"}, faults=[{"kind": "mtu", "size_bytes": 16, "stop": 3}]))
    assert (result.power_w[0], result.data["messages"]["signalling"]["drops"]) == (0.5, {"mtu": 6})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, _, anchor in (link.partition("#") for link in re.findall(r"\]\((.*?)\)", page.read_text("utf-8"))):
        content = (page.parent / file).read_bytes().decode(errors="replace")
        headings = re.findall(r"^#+ (.*)", content, re.MULTILINE)
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", it.lower()).replace(" ", "-") for it in headings]


def test_every_public_name_and_fault_is_in_the_docs():
    assert [name for name in cellbus.__all__ if name not in (ROOT / "docs/python.md").read_text("utf-8")] == []
    assert [kind for kind in FAULTS if f"| `{kind}` |" not in (ROOT / "docs/faults.md").read_text("utf-8")] == []

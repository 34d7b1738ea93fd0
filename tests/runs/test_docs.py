"""The manual's examples run, page by page, in an empty folder."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from scripts import key_tables

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
FITTED = ROOT / "runs/coefficients/fitted-M7-rho5.yaml"  # stands in for the result of a fit
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)


def commands(block):
    """The arguments of each nearflock command, and the file that its output goes to."""
    for line in block.replace("\\\n", " ").splitlines():
        words = shlex.split(line.removeprefix("$ "), comments=True)
        if words[:1] == ["nearflock"]:
            yield (words[1:-2], words[-1]) if ">" in words else (words[1:], None)


def shortened(arguments, block):
    """Runs in a console block take minutes: cut those that are used later, and plan the rest."""
    if f"results/{Path(arguments[1]).stem}" not in block:
        return ["--dry-run"]
    return ["--jobs=1", "--set=duration=20", "--set=burn_in=0", "--set=snapshot_every=10"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text()], ids=lambda page: page.name
)
def test_examples(page, nearflock, here, request):
    if page.name != "tutorial.md":
        request.getfixturevalue("no_studies")
    script = ""
    (here / "my_own_W.txt").write_text("".join(f"{t} 0.{t % 7 + 1}\n" for t in range(50)))
    for language, block in BLOCK.findall(page.read_text()):
        if language == "python":
            script += block
        elif language == "yaml" and "models:" in block:
            name = (re.match(r"# (\S+\.yaml)\n", block) or [0, "example.yaml"])[1]
            (here / name).write_text(block)
            outcome = nearflock("run", name, "--dry-run")
            assert outcome.status == 0, outcome.err
        elif language in ("sh", "console"):
            for arguments, target in commands(block):
                if language == "console" and arguments[0] == "run":
                    arguments += shortened(arguments, block)
                if arguments[0] == "fit":  # it takes a minute, and has tests of its own
                    folder = here / f"results/{Path(arguments[1]).stem}-fit"
                    folder.mkdir(parents=True, exist_ok=True)
                    shutil.copy(FITTED, folder / "coefficients.yaml")
                    arguments = ["run", arguments[1], "--dry-run"]
                outcome = nearflock(*arguments)
                assert outcome.status == 0, (arguments, outcome.err)
                if target:
                    (here / target).write_text(outcome.out)
    finished = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=os.environ
    )
    assert finished.returncode == 0, finished.stderr
    # The tutorial's pictures are figures that its commands make.
    for scenario, figure in re.findall(r"figures/tutorial-(\w+)-(\S+\.png)", page.read_text()):
        assert (here / "results" / scenario / "figures" / figure).exists()


def test_the_tables_of_keys_are_those_of_the_schema():
    assert key_tables.PAGE.read_text() == key_tables.page(), "run python -m scripts.key_tables"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)# ]*)#?([^) ]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]

"""The manual's commands and code run, and its tables and links are true."""

import os
import re
import runpy
import shutil
import socket
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

from swellsmooth_hil.bench.faults import KINDS

ROOT = Path(__file__).parent.parent
README, MANUAL = ROOT / "README.md", sorted((ROOT / "docs").glob("*.md"))
CONVERTER = "tcp://192.0.2.10:502"


def name(page):
    return page.name


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", read(page), re.M | re.S)


def commands(page):
    """Those of the product. Installing and benchmarks have checks of their own."""
    others = ("make ", "python3 -m venv", "python benchmarks/")
    return [block for block in blocks(page, "sh") if not block.startswith(others)]


def run(argv, folder):
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(argv, cwd=folder, env=env, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr


def run_script(script, folder):
    # Other tests run by the real clock, alone. Here one case with no deadline stands for the
    # campaign, and a run takes no longer than it must.
    script = script.replace("hil check", "hil check --link tcp --only empty-bank-in-a-calm")
    script = script.replace("hil run", "hil run --lockstep")
    run(["bash", "-ec", f"trap 'kill $(jobs -p) || true' EXIT\n{script}"], folder)


def free_link():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture(scope="module")
def clone(cli, tmp_path_factory):
    """A reader's folder, after `make demo` and then the README's own commands."""
    folder = tmp_path_factory.mktemp("clone")
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / ".venv/bin").mkdir(parents=True)
    (folder / ".venv/bin/activate").touch()  # `run` has set the path.
    cli("demo", cwd=folder)
    run_script("".join(commands(README)), folder)
    return folder


def test_the_readme_leads_from_a_plant_to_a_report(clone):
    assert re.findall(r"^swellsmooth (\w+)", commands(README)[0], re.M)[0] == "plant"
    assert "policy.msgpack (adaptive" in (clone / "run.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in MANUAL if commands(page) or blocks(page, "python")], ids=name
)
def test_what_a_page_shows_runs(page, bench, clone, tool, tmp_path):
    """No link is left as it is written: each becomes one of this test's own, on loopback."""
    shutil.copytree(clone, tmp_path, dirs_exist_ok=True)
    links = defaultdict(free_link, {CONVERTER: str(bench().address)})

    def ours(text):
        return re.sub(r"tcp://[\w.-]*:\d+", lambda link: links[link[0]], text)

    for text in blocks(page, "toml"):
        if named := re.match(r"# (\S+\.toml)\n", text):
            (tmp_path / named[1]).write_text(text, encoding="utf-8")
    for path in tmp_path.rglob("*.toml"):
        path.write_text(ours(path.read_text(encoding="utf-8")), encoding="utf-8")
    script, program = ours("".join(commands(page))), ours("".join(blocks(page, "python")))
    assert set(re.findall(r"\w+://[^\s\"']+", script + program)) <= set(links.values())
    if "cc " in script:
        tool("cc")
    run_script(script, tmp_path)
    run([sys.executable, "-c", program], tmp_path)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", re.sub(r"(?ms)^```.*?^```$", "", read(page)), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [README, *MANUAL], ids=name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", read(page)):
        assert (target := page.parent / path if path else page).exists()
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in MANUAL if f"(docs/{page.name}) |" not in read(README)] == []


def test_the_modes_and_faults_are_those_of_the_code():
    redrawn, page = (
        runpy.run_path(ROOT / "docs/tables.py")["redrawn"],
        read(ROOT / "docs/faults.md"),
    )
    assert redrawn(page) == page, "run `make docs`"
    assert all(f"`{kind}`" in read(ROOT / "docs/bench.md") for kind in KINDS)

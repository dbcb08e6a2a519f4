"""Every code block in the docs runs, page by page, in an empty folder, and every link holds.

| Block | What happens |
|---|---|
| `title="FILE"` | It is saved under that name, whatever its language. |
| `iot` | Each of its deployments is checked. |
| `python`, `sh` | It runs, but for the commands in `NOT_RUN`. |
| `console` | Each `$` line runs, and must print the lines below it. `...` stands for any text. |
| `json`, `toml` | It is parsed. |
| `text`, `csv`, `c`, `lua` | Nothing, so it may hold no command. |
"""

import json
import re
import tomllib
from pathlib import Path

import pytest

import iotplan
from iotplan.cli import COMMANDS, build_parser
from iotplan.cli.new import templates

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.M | re.S)
COMMAND = re.compile(r"^(\$ )?(iotplan|python|pip|make|npm|dask|uv|wine|cd) [^ ]", re.M)
SOLVER_AND_TIME = re.compile(r" ?\(\S+, [\d.]+ s\)")

# The commands that no test of the docs runs, by how they begin.
NOT_RUN = {
    "pip install .": "downloads the dependencies; CI installs the project",
    'pip install ".[dask]"': "downloads Dask",
    "make demo": "installs the project; tests/test_run_script.py covers its script",
    "make test": "runs these very tests",
    "dask ": "starts a server; tests/runtime/sweep/ starts a cluster of its own",
    "iotplan sweep sweep_fleet.iot --scheduler": "needs that server",
    "cd editors/vscode &&": "needs Node.js and its packages",
    "code --install-extension": "needs Visual Studio Code",
}
# Its blocks set up other platforms, which takes Wine and large downloads.
PAGE_OF_RECIPES = ROOT / "docs" / "testing.md"

each_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).with_suffix("").as_posix()
)


def text_of(page):
    return page.read_text(encoding="utf-8")


def prose_of(page):
    return BLOCK.sub("", text_of(page))


def check_model(code):
    names = re.findall(r"^deployment (\w+)", code, re.M)
    for name in names or [None]:
        iotplan.loads(code if names else code + "\ndeployment empty", deployment=name)


def run_session(code, shell):
    for exchange in re.split(r"^\$ ", code, flags=re.M)[1:]:
        command, *expected = exchange.splitlines()
        done = shell(command)
        # A command may fail only where the page shows how.
        allowed = [0, 1, 2] if "error" in "".join(expected) else [0, 1] if expected else [0]
        assert done.returncode in allowed, f"{command}\n{done.stdout}"
        for line in expected:
            pattern = ".*".join(map(re.escape, SOLVER_AND_TIME.sub("", line).split("...")))
            assert re.search(pattern, SOLVER_AND_TIME.sub("", done.stdout)), done.stdout


def run_script(code, shell):
    lines = code.replace("\\\n", "").splitlines()
    done = shell("\n".join(line for line in lines if not line.startswith(tuple(NOT_RUN))))
    assert done.returncode == 0, done.stdout


@each_page
def test_code_blocks_run(page, shell):
    scope = {"__name__": "page"}
    assert "```" not in prose_of(page), "a block is indented, or its first line is malformed"
    for language, title, code in BLOCK.findall(text_of(page)):
        if title:
            Path(title).write_text(code, encoding="utf-8")
        match language:
            case "iot":
                check_model(code)
            case "python":
                exec(code, scope)
            case "sh":
                run_script(code, shell)
            case "console":
                run_session(code, shell)
            case "json":
                json.loads(code)
            case "toml":
                tomllib.loads(code)
            case _:
                assert language in ("text", "csv", "c", "lua")
                assert page == PAGE_OF_RECIPES or not COMMAND.search(code), "mark it `sh`"


def test_each_command_that_is_not_run_is_still_in_the_docs():
    lines = [line for page in PAGES for line in text_of(page).splitlines()]
    assert [start for start in NOT_RUN if not any(line.startswith(start) for line in lines)] == []


@each_page
def test_commands_in_the_prose_name_real_flags_and_templates(page, capsys):
    for command, rest in re.findall(r"`iotplan ([a-z]+)\b([^`]*)`", prose_of(page)):
        assert command in COMMANDS
        with pytest.raises(SystemExit):
            build_parser([command]).parse_args([command, "--help"])
        flags = re.findall(r"--[a-z-]+", capsys.readouterr().out)
        assert set(re.findall(r"--[a-z-]+", rest)) <= set(flags), rest
        if command == "new" and (name := re.match(r" ([a-z_]+)", rest)):
            assert name[1] in templates()


def links_of(page):
    """The file and the anchor of each link and picture within the project."""
    found = re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', prose_of(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def anchors_of(page):
    """As GitHub makes them of the headings."""
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in links_of(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors_of(target), f"{target.name}#{anchor}"


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) <= {target for target, _ in links_of(PAGES[0])}

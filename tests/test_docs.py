"""Runs the examples in the README and the manual.

`python`, `sql`, `toml` and `console` blocks run, beside a simulated store. `sh` blocks need the
network or the reader's own files, so their jumppremia commands are only parsed.
"""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

from jumppremia.cli import app
from jumppremia.settings import Settings, load_settings
from support.cli import succeed
from support.market import build_store

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = typer.main.get_command(app)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def commands_in(text):
    lines = text.replace("\\\n", " ").splitlines()
    found = (re.match(r"(?:\$ )?(?:uv run )?jumppremia (.*)", line) for line in lines)
    return [shlex.split(match[1].split(" > ")[0], comments=True) for match in found if match]


def parse(arguments):
    """Raises on an unknown command, option or value."""
    command, rest = COMMANDS, list(arguments)
    context = command.make_context("jumppremia", list(rest))
    while hasattr(command, "commands"):
        rest = rest[next(i for i, word in enumerate(rest) if word in command.commands) :]
        command = command.commands[rest.pop(0)]
        context = command.make_context("command", list(rest), parent=context)


def run_line(line):
    """In this process, which is quicker, unless it needs a shell."""
    if line.startswith("jumppremia ") and not re.search(r" [>|&] ", line):
        succeed(*commands_in(line)[0])
    else:
        done = subprocess.run(line, shell=True, capture_output=True, text=True)
        assert done.returncode == 0, f"{line}\n{done.stderr}"


def every_command(command=COMMANDS):
    yield command
    for child in getattr(command, "commands", {}).values():
        yield from every_command(child)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    build_store(folder / "jumppremia.duckdb", option_days=120)
    succeed("--db", folder / "jumppremia.duckdb", "run", "--out", folder / "out")
    shutil.copytree(ROOT / "examples", folder / "examples")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p)], ids=lambda page: page.name)
def test_examples_run(page, prepared, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(prepared, tmp_path / "work"))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    namespace = {"__name__": "example"}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "sql":
            assert succeed("sql", "--", text).out
        elif language == "toml":
            named = re.match(r"# (\w+\.toml)\n", text)
            file = Path(named[1] if named else "example.toml")
            file.write_text(text, "utf-8")
            load_settings(file)
        elif language == "console":
            for line in re.findall(r"^\$ (.*)", text.replace("\\\n", " "), re.MULTILINE):
                run_line(line)
        elif language == "sh":
            for arguments in commands_in(text):
                parse(arguments)


@pytest.mark.parametrize("command", list(every_command()), ids=lambda command: command.name)
def test_each_commands_help_has_an_example_that_parses(command):
    examples = re.findall(r"Example: jumppremia (.*)", command.help)
    assert examples
    for example in examples:
        parse(shlex.split(example))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_sql_reference_matches_the_schema():
    maker = runpy.run_path(str(ROOT / "docs" / "make_sql_reference.py"))
    assert maker["PAGE"].read_text("utf-8") == maker["render"]()


def test_every_setting_is_documented():
    manual = "".join(page.read_text("utf-8") for page in PAGES if page.name != "sql-reference.md")
    schema = Settings.model_json_schema()
    tables = [schema, *schema["$defs"].values()]
    keys = {key for table in tables for key in table.get("properties", ())}
    assert {key for key in keys if not re.search(rf"\b{key}\b", manual)} == set()

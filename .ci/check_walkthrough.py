"""Follows the walk-through on the demo's store: each line that it shows must be printed."""

import os
import re
import subprocess
import sys
from pathlib import Path

page = (Path(__file__).parents[1] / "docs" / "walkthrough.md").read_text("utf-8")
environment = os.environ | {"JUMPPREMIA_DB": sys.argv[1]}
missing = []
for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
    lines = text.splitlines()
    if language == "toml":
        Path(lines[0].removeprefix("# ")).write_text(text, "utf-8")
    for line in lines if language == "console" else ():
        if line.startswith("$ "):
            printed = subprocess.check_output(line[2:].split(), env=environment, text=True)
        elif line not in printed:
            missing.append(line)
if missing:
    sys.exit("\n".join(["The walk-through shows lines that are not printed:", *missing]))

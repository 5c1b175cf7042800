"""Every `isowalk` command and every Python example in the manual runs."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_a_page(page, tmp_path, command):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    text, environment = page.read_text(), os.environ | {"PATH": f"{command.parent}:{os.environ['PATH']}"}
    for target in re.findall(r'(?:\]\(|src=")(?!http|#)([^)"#]+)', text):
        assert (page.parent / target).exists()
    for language, code in re.findall(r"(?s)```(\w*)\n(.*?)```", text):
        if saved := re.match(r"(?:#|//) (\S+\.(?:toml|glsl|csv))\n", code):
            (tmp_path / saved[1]).write_text(code)
        elif language == "python":
            (tmp_path / "example.py").write_text(code)
            subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True)
        elif language == "sh" and code.startswith("isowalk"):
            subprocess.run(["bash", "-e", "-c", code], cwd=tmp_path, env=environment, check=True)

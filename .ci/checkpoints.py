"""Merges and resumes the checkpoints of one release. Usage: checkpoints.py COMMAND RELEASE_FOLDER"""

import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

COMMAND = sys.argv[1]
RELEASE = Path(sys.argv[2])


def run(*words):
    output = subprocess.check_output([COMMAND, "--json", *words], text=True)
    return [json.loads(line) for line in output.splitlines()]


def recorded(name):
    return [json.loads(line) for line in (RELEASE / name).read_text().splitlines()]


def check_merge(jobs, answer):
    """A later release may add keys, but each recorded key keeps its value."""
    rows = run("merge", *(RELEASE / job for job in jobs))
    for row, wanted in zip(rows, recorded(answer), strict=True):
        assert {key: row[key] for key in wanted} == wanted, f"{row} is not {wanted}"


def check_resume():
    shutil.copyfile(RELEASE / "unfinished.job", "resumed.job")
    options = ["--at", "0,2", "--at", "4,10", "--walks", "40000", "--checkpoint", "resumed.job"]
    rows = run("solve", RELEASE / "heat-sink.toml", *options)
    for row, wanted in zip(rows, recorded("resumed.json"), strict=True):
        allowed = 4 * math.hypot(row["error"], wanted["error"])
        assert row["walks"] == wanted["walks"], f"{row} has another count of walks than {wanted}"
        assert abs(row["value"] - wanted["value"]) <= allowed, f"{row} disagrees with {wanted}"


check_merge(["whole.job"], "whole.json")
check_merge(["shard-1.job", "shard-2.job"], "shards.json")
check_resume()
print("checkpoints: ok")

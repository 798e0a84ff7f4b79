"""The scripts against a stand-in for sbatch that runs each job at once."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SUBMIT = Path(__file__).parents[2] / "configs" / "slurm" / "submit.sh"
LOG = f"""#!{sys.executable}
import json, os, subprocess, sys
with open("calls", "a") as calls:
    print(json.dumps(sys.argv[1:]), file=calls)
"""
SBATCH = """
job = [word for word in sys.argv[1:] if not word.startswith("--")]
for task in ("0", "1") if "--array=0-1" in sys.argv else ("",):
    subprocess.run(["bash", *job], env={**os.environ, "SLURM_ARRAY_TASK_ID": task}, check=True)
print("41;cluster")
"""


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_awkward_names_reach_the_jobs_as_they_are(tmp_path):
    for name, text in {"isophon": LOG, "sbatch": LOG + SBATCH}.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    scenario, out = str(tmp_path / "my $HOME's.toml"), str(tmp_path / "a b; *")
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    command = ["bash", SUBMIT, scenario, out, "2", "--partition=short"]
    subprocess.run(command, cwd=tmp_path, env={"PATH": path}, check=True)
    dry, array, first, second, last, merge = map(
        json.loads, (tmp_path / "calls").read_text().splitlines()
    )
    assert dry == ["run", scenario, "--out", out, "--dry-run"]
    assert [first, second] == [
        ["run", scenario, "--out", out, "--shard", s] for s in ("0/2", "1/2")
    ]
    assert "--partition=short" in array
    assert "--dependency=afterany:41" in last
    assert merge == ["merge", out]

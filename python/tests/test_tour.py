"""The code of the manual's Python page runs, and its assertions hold."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "python.md"


def test_the_tour_runs(tmp_path, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), flags=re.DOTALL)
    script = tmp_path / "tour.py"
    script.write_text("\n".join(blocks), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(str(script))["solution"].status == "converged"
    # As a script it also starts its cluster.
    subprocess.run([sys.executable, script], check=True, timeout=300)

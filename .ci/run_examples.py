"""Run the examples, and the Python blocks of the README and of each page of the manual.

The blocks of one page run in order as one script, in an empty folder. Warnings are errors.
"""

import os
import re
import subprocess
import sys
import tempfile
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```", re.DOTALL | re.MULTILINE)
ENVIRONMENT = {**os.environ, "MPLBACKEND": "Agg", "OPENBLAS_NUM_THREADS": "1"}


def source(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        return text
    return "\n".join(textwrap.dedent(code) for _, code in BLOCK.findall(text))


def run(path):
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "example.py")
        script.write_text(source(path), encoding="utf-8")
        headless = "ignore:FigureCanvasAgg is non-interactive"
        command = [sys.executable, "-W", "error", "-W", headless, script]
        done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    print(f"{'FAILED' if done.returncode else 'ok':6} {path.relative_to(ROOT)}", flush=True)
    if done.returncode:
        print(done.stderr, flush=True)
    return done.returncode


if __name__ == "__main__":
    paths = [Path(name).resolve() for name in sys.argv[1:]] or [
        ROOT / "README.md",
        *sorted(ROOT.glob("docs/**/*.md")),
        *sorted(ROOT.glob("examples/*.py")),
    ]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        sys.exit(any(list(pool.map(run, filter(source, paths)))))

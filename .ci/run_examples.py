"""Run the examples, and the code blocks of the README and of each page of the manual.

The blocks of one page run in order as one script, in an empty folder. Warnings are errors.
A shell block runs if it calls `discop`, without its lines that install or call `make`.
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
BLOCK = re.compile(r"^( *)```(python|sh|bash|shell)\n(.*?)^\1```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r"(^|\| *)discop ", re.MULTILINE)
SETUP = re.compile(r"^(make|pip|git clone|cd|source|python3? -m (pip|venv))\b.*\n", re.MULTILINE)
ENVIRONMENT = {
    **os.environ,
    "MPLBACKEND": "Agg",
    "OPENBLAS_NUM_THREADS": "1",
    "PYTHON": sys.executable,
}
# Exit code 1 is an answer if the command says "infeasible", and a crash if it does not.
SHELL = """set -e
discop() {
    "$PYTHON" -W error -m discop "$@" > .answer ||
        { [ $? = 1 ] && grep -q infeasible .answer; } || exit 1
    cat .answer
}
"""
HARMLESS = ["FigureCanvasAgg is non-interactive", "More than 20 figures"]


def as_python(language, code):
    if language == "python":
        return code
    if not COMMAND.search(code):
        return ""
    command = ["bash", "-c", SHELL + SETUP.sub("", code)]
    return f"__import__('subprocess').run({command!r}, check=True)\n"


def source(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        return text
    blocks = BLOCK.findall(text)
    return "".join(as_python(language, textwrap.dedent(code)) for _, language, code in blocks)


def run(path):
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "example.py")
        script.write_text(source(path), encoding="utf-8")
        command = [sys.executable, "-Werror", *(f"-Wignore:{x}" for x in HARMLESS), script]
        done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    print(f"{'FAILED' if done.returncode else 'ok':6} {os.path.relpath(path, ROOT)}", flush=True)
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

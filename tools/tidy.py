"""Run clang-tidy on every C and C++ source that a build folder compiles, on all cores."""

import json
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def compiler_headers(folder: Path) -> list[str]:
    """clang-tidy's wheel has no omp.h, so it borrows the compiler's."""
    found = subprocess.check_output(["c++", "-print-file-name=include/omp.h"], text=True).strip()
    if Path(found).is_file():
        # GCC gives one attribute an argument that Clang does not take.
        text = re.sub(r"__malloc__ \(\w+\)", "__malloc__", Path(found).read_text())
        (folder / "omp.h").write_text(text)
    return [f"--extra-arg=-isystem{folder}"]


def main(build: Path) -> int:
    commands = json.loads((build / "compile_commands.json").read_text())
    files = sorted({command["file"] for command in commands}, key=lambda f: "bindings" not in f)
    with tempfile.TemporaryDirectory() as folder:
        options = ["-p", str(build), f"--config-file={ROOT / '.clang-tidy'}", "--quiet"]
        options += compiler_headers(Path(folder))

        def check(file: str) -> bool:
            run = subprocess.run(["clang-tidy", *options, file], capture_output=True, text=True)
            if run.returncode != 0:
                print(run.stdout or run.stderr, flush=True)
            return run.returncode == 0

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            clean = list(pool.map(check, [f for f in files if all(w in f for w in sys.argv[2:])]))
    print(f"clang-tidy: {sum(clean)} of {len(clean)} files are clean")
    return 0 if all(clean) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))

"""Check the sdist and the wheel in a folder: their metadata, and that no file is left out."""

import fnmatch
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def sources(folder: Path, base: Path) -> set[str]:
    files = (file for file in folder.rglob("*") if file.is_file())
    return {
        file.relative_to(base).as_posix() for file in files if file.suffix not in (".pyc", ".so")
    }


def main(folder: Path) -> None:
    sdist, wheel = (
        max(folder.glob(kind), key=lambda f: f.stat().st_mtime) for kind in ("*.tar.gz", "*.whl")
    )
    subprocess.run([sys.executable, "-m", "twine", "check", "--strict", sdist, wheel], check=True)
    with tarfile.open(sdist) as archive:
        in_sdist = {name.partition("/")[2] for name in archive.getnames()}
    with zipfile.ZipFile(wheel) as archive:
        in_wheel = set(archive.namelist())

    faults = [
        f"the wheel lacks {name}" for name in sources(ROOT / "python", ROOT / "python") - in_wheel
    ]
    faults += [
        f"the wheel has a stray {name}" for name in in_wheel if not name.startswith("pensionx")
    ]
    for part in ("_core.*.so", "_native/lib/libpensionx.*", "_native/include/pensionx/pensionx.h"):
        if len(fnmatch.filter(in_wheel, f"pensionx/{part}")) != 1:
            faults.append(f"the wheel needs exactly one {part}")
    for part in ("cmake", "cpp", "python"):
        faults += [f"the sdist lacks {name}" for name in sources(ROOT / part, ROOT) - in_sdist]
    if faults:
        raise SystemExit("\n".join(sorted(faults)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

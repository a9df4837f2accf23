"""Write the sdist into dist/, and cross-compile the wheels from it. `scripts/wheels.sh` sets up what this needs."""

import argparse
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from build import ProjectBuilder

from native.toolchain import TRIPLES, ZIG

from .manage import PIP_INSTALL, ROOT


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/wheels.sh", description=__doc__)
    parser.add_argument("tags", nargs="*", choices=TRIPLES, metavar="TAG", help=f"Of {', '.join(TRIPLES)}.")
    tags, checkout, dist = parser.parse_args().tags or TRIPLES, ProjectBuilder(ROOT), ROOT / "dist"
    # Not into an isolated environment: zig would lie at a new path each time, and compile its C runtimes again.
    subprocess.run([sys.executable, *PIP_INSTALL, *checkout.build_system_requires, ZIG], check=True)
    print(sdist := checkout.build("sdist", dist), flush=True)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(sdist) as archive:
        archive.extractall(folder, filter="data")
        (sources,) = Path(folder).iterdir()
        for tag in tags:
            os.environ["FASTSTAB_TARGET"] = tag
            print(ProjectBuilder(sources).build("wheel", dist), flush=True)


if __name__ == "__main__":
    main()

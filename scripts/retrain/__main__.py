"""Train all four networks in order, as the shipped ones were. The same command resumes a run that was stopped."""

import argparse
import subprocess
import sys
from pathlib import Path

from onnx_export.command import main as faststab_onnx
from vsfaststab.inference.signatures import SIGNATURES

from .pictures import gather, listed


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m scripts.retrain", description=__doc__)
    parser.add_argument("run", type=Path, nargs="?", default=Path("runs"), help="the run's folder (default: runs)")
    run = parser.parse_args().run
    try:
        gather(listed(), run / "pictures")
    except (OSError, ValueError, subprocess.CalledProcessError) as error:
        print(f"{parser.prog}: error: {error}", file=sys.stderr)
        return 1
    for network in SIGNATURES:  # each learns from the errors of those before it
        if status := faststab_onnx(["train", network, f"--run={run}", f"--photos={run / 'pictures'}"]):
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main())

"""The parts of `scripts/test_windows.sh` that run on Linux."""

"""The `thermopath` command."""

import signal
import sys

from ._native import run_command


def main() -> int:
    # Python's own handler would only take note of Ctrl-C while the command runs.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return run_command(["thermopath", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())

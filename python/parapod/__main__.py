"""The `parapod` command."""

import signal
import sys

from ._native import command


def main() -> int:
    """Runs the command with the words of `sys.argv`, and gives its exit status."""
    # Python's handler would only take note of Ctrl-C until the command returns.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command(["parapod", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())

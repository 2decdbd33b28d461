"""The `postcapture` command, and `python -m postcapture`."""

import gc
import sys

from postcapture.shadowing import shadowing


def main() -> int:
    if message := shadowing():
        print(f"postcapture: error: {message}", file=sys.stderr)
        return 1
    # Imports make many objects and no garbage, so searching for some would cost a tenth of a run.
    gc.set_threshold(100_000)
    from pysim import cli

    status = cli.main()
    gc.freeze()  # And so would the last search, at exit.
    return status


if __name__ == "__main__":
    sys.exit(main())

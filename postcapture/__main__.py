"""The `postcapture` command, and `python -m postcapture`."""

import sys

from postcapture.shadowing import shadowing


def main() -> int:
    if message := shadowing():
        print(f"postcapture: error: {message}", file=sys.stderr)
        return 1
    from pysim import cli

    return cli.main()


if __name__ == "__main__":
    sys.exit(main())

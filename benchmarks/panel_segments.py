"""Show how the fitted chain's errors fall with the number of segments.

Usage: python benchmarks/panel_segments.py [N ...]. Each N costs one build the first time.
"""

import sys

from pysim.studies.panel.study import fit_panel

COLUMNS = (
    "N",
    "Modes fitted",
    "Frequency error of modes 1 to 5, %",
    "MAC of modes 1 to 5",
    "Transfer error, dB",
    "Verdict",
)


def main() -> None:
    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
    for segments in map(int, sys.argv[1:] or range(1, 21)):
        summary = fit_panel("envisat", segments=segments).summary
        cells = (
            segments,
            summary["fit"]["modes"],
            ", ".join(f"{100 * mode['frequency_error']:z.2f}" for mode in summary["modes"]),
            ", ".join(f"{mode['mac']:.3f}" for mode in summary["modes"]),
            f"{summary['sweep']['transfer_error_db']:.2f}",
            "passes" if summary["passed"] else "fails",
        )
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        for warning in summary["warnings"]:
            print(f"N = {segments}: {warning}", file=sys.stderr)


if __name__ == "__main__":
    main()

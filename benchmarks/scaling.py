"""The default path of the fine solver over one subinterval, by mesh size and threads."""

import argparse

from common import PAPER, example, heading, measure, row


def main() -> None:
    """Times the first 500 steps at eps 0.1. It needs two idle cores."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", nargs="+", type=int, default=[32, 64, 128])
    sizes = parser.parse_args().cells
    heading(
        *("flow", "mesh", "set-up s", "subinterval s", "ns", "bytes", "peak GB"),
        *("two threads s", "ratio"),
    )
    cases = [("kolmogorov", cells, "kuhn") for cells in sizes]
    cases += [(flow, sizes[-1], "bisection") for flow in ("kolmogorov", "abc")]
    for flow, cells, split in cases:
        settings = PAPER | {"mesh.cells": cells, "mesh.split": split}
        one, two = (measure("time", example(flow), settings, (0, 500), threads=n) for n in (1, 2))
        alone, shared = one["result"], two["result"]
        row(
            [flow, f"{cells}³ {split}", f"{one['setup']['seconds']:.1f}", f"{alone['seconds']:.2f}"]
            + [f"{alone['ns']:.1f}", f"{alone['bytes']:.0f}", f"{one['peak'] / 1e9:.2f}"]
            + [f"{shared['seconds']:.2f}", f"{alone['seconds'] / shared['seconds']:.2f}"]
        )


if __name__ == "__main__":
    main()

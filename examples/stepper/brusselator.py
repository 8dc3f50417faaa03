"""A stepper for parapod: x' = 1 + x^2 y - 4 x, y' = 3 x - x^2 y, by classical Runge-Kutta."""

import struct
import sys
from pathlib import Path

STEPS = {"fine": 500, "coarse": 2}
STATE = struct.Struct("<2d")


def slope(x: float, y: float) -> tuple[float, float]:
    return 1 + x * x * y - 4 * x, 3 * x - x * x * y


def advance(x: float, y: float, h: float, steps: int) -> tuple[float, float]:
    for _ in range(steps):
        a = slope(x, y)
        b = slope(x + h / 2 * a[0], y + h / 2 * a[1])
        c = slope(x + h / 2 * b[0], y + h / 2 * b[1])
        d = slope(x + h * c[0], y + h * c[1])
        x += h / 6 * (a[0] + 2 * b[0] + 2 * c[0] + d[0])
        y += h / 6 * (a[1] + 2 * b[1] + 2 * c[1] + d[1])
    return x, y


def main() -> None:
    for line in sys.stdin:
        kind, t0, t1, name = line.rstrip("\n").split(" ", 3)
        path, steps = Path(name), STEPS[kind]
        try:
            x, y = STATE.unpack(path.read_bytes())
            path.write_bytes(STATE.pack(*advance(x, y, (float(t1) - float(t0)) / steps, steps)))
        except (OSError, struct.error) as error:
            print("parapod failed", error, flush=True)
        else:
            print("parapod done", flush=True)


if __name__ == "__main__":
    main()

"""How close the open-ground loop is to the processor's limit, in clock cycles per pair."""

import numba
import numpy as np

from benchmarks import sites
from benchmarks.timing import least_seconds, machine, map_rate
from isophon.kernels.summing.block import BLOCK_LANES

_ROUNDS = 200_000


@numba.njit
def _chain(seed: np.uint64, steps: int) -> np.uint64:
    """Each step is an addition and an exclusive or that wait for each other: two cycles."""
    value = seed
    for _ in range(steps):
        value = (value + seed) ^ np.uint64(0x5DEECE66)
    return value


@numba.njit(error_model="numpy")
def _roots(values: np.ndarray, rounds: int) -> None:
    for _ in range(rounds):
        for lane in range(len(values)):
            values[lane] = np.sqrt(values[lane])


def main() -> None:
    steps, values = _ROUNDS * BLOCK_LANES, np.ones(BLOCK_LANES, np.float32)
    clock_hz = 2 * steps / least_seconds(lambda: _chain(np.uint64(3), steps), 7)
    root_s = least_seconds(lambda: _roots(values, _ROUNDS), 7) / steps
    pair_s = 1 / map_rate(sites.open_ground(2000, 5120), 7)
    print(machine())
    print(f"Clock: {clock_hz / 1e9:.2f} GHz")
    print(f"A square root alone: {root_s * clock_hz:.2f} cycles")
    print(f"A pair on open ground, with 2,000 sources: {pair_s * clock_hz:.2f} cycles")


if __name__ == "__main__":
    main()

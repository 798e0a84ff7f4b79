"""How much of a run in shards is serial, and what that means for more cores.

    python -m benchmarks.shards [SCENARIO] [--shards 4]

Runs the shards one after the other and then the merge, each as a whole process on one thread. The
default scenario is Germany's turbines over open ground, whose cheap tiles are the hardest case.
Exits with 1 if the merge takes more than its share.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks import sites
from benchmarks.national import timed, verdict
from benchmarks.timing import machine

MERGE_LIMIT_PERCENT = 15
ESTIMATED_CORES = (100, 1000)
TILES_ROUND_A_PART = 25


def estimate(record: dict[str, Any], shards_cpu_s: float, merge_s: float, cores: int) -> str:
    """Amdahl's law for one-core shards and a merge that is as fast as here, with no queueing.

    Every shard starts, and one prepares the merge. None ends sooner than the longest tile, and the
    last makes every part that one of its tiles touches.
    """
    shards = record["shards"].values()
    tiles_s, parts_s, prepare_s = (
        sum(shard[f"{phase}_cpu_s"] for shard in shards) for phase in ("tiles", "parts", "prepare")
    )
    start_s = (shards_cpu_s - tiles_s - parts_s - prepare_s) / len(shards) + prepare_s
    share_s = max(tiles_s / cores, record["timings"]["longest_tile_cpu_s"])
    share_s += parts_s * min(TILES_ROUND_A_PART / cores, 1)
    total_s, alone_s = start_s + share_s + merge_s, start_s + tiles_s + parts_s + merge_s
    return (
        f"{cores:,} cores: start {start_s:.1f} + tiles and parts {share_s:.1f} + merge "
        f"{merge_s:.1f} = {total_s:.1f} s, {alone_s / total_s:.1f} times as fast as one"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", type=Path, nargs="?", metavar="SCENARIO")
    parser.add_argument("--shards", type=int, default=4)
    options = parser.parse_args()
    if options.scenario is None:
        sites.require_data()
    scenario = options.scenario or sites.DATA / "turbines" / "germany.toml"
    isophon = [sys.executable, "-m", "isophon"]
    with tempfile.TemporaryDirectory(prefix="isophon-") as out:
        run = [*isophon, "run", str(scenario), "--out", out, "--threads", "1"]
        timed([*run, "--dry-run"])  # warms the compile cache
        shards_s = [
            timed([*run, "--shard", f"{number}/{options.shards}"])[1]
            for number in range(options.shards)
        ]
        merge_s, merge_cpu_s = timed([*isophon, "merge", out, "--threads", "1"])
        record = json.loads(Path(out, "run.json").read_text(encoding="utf-8"))
        tile_bytes = sum(tile.stat().st_size for tile in Path(out).glob("tiles/*.tile"))
    phases = {
        phase: sum(shard[f"{phase}_cpu_s"] for shard in record["shards"].values())
        for phase in ("tiles", "parts")
    }
    levels_s = record["timings"]["all_tiles_cpu_s"]
    print(
        f"{machine()}\n"
        f"  shards {', '.join(f'{cpu_s:.1f}' for cpu_s in shards_s)} CPU s, with {levels_s:.1f} "
        f"for the levels, {phases['tiles'] - levels_s:.1f} to encode and store them, and "
        f"{phases['parts']:.1f} for the parts\n"
        f"  merge {merge_cpu_s:.1f} CPU s, {merge_s:.1f} s, peak "
        f"{record['peak_memory_bytes'] / 2**20:.0f} MiB; tiles {tile_bytes / 1e6:,.0f} MB, outputs "
        f"{sum(record['outputs'].values()) / 1e6:,.0f} MB"
    )
    for cores in ESTIMATED_CORES:
        print(f"  estimate for {estimate(record, sum(shards_s), merge_s, cores)}")
    percent = 100 * merge_cpu_s / (merge_cpu_s + sum(shards_s))
    what = f"the merge is {percent:.1f} % of the CPU time, at most {MERGE_LIMIT_PERCENT}"
    sys.exit(0 if verdict(what, percent <= MERGE_LIMIT_PERCENT) else 1)


if __name__ == "__main__":
    main()

"""What users wait for: the whole demo, beside importing the libraries that it stands on."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import least_seconds, machine

_DEMO = Path(__file__).parents[1] / "configs" / "demo" / "scenario.toml"
_IMPORTS = "import numba, xarray, rasterio, geopandas, matplotlib"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        # An installed package has its bytecode; a checkout may be told not to write any.
        env = {**os.environ, "ISOPHON_CACHE_DIR": scratch, "PYTHONPYCACHEPREFIX": scratch}
        env.pop("PYTHONDONTWRITEBYTECODE", None)

        def python(*arguments: str) -> None:
            subprocess.run([sys.executable, *arguments], env=env, check=True, capture_output=True)

        def demo() -> None:
            python("-m", "isophon", "run", str(_DEMO), "--out", f"{scratch}/out", "--overwrite")

        imports_s = least_seconds(lambda: python("-c", _IMPORTS), 5, time.perf_counter)
        start = time.perf_counter()
        demo()
        first_s = time.perf_counter() - start
        warm_s = least_seconds(demo, 5, time.perf_counter)
    print(machine())
    print(f"{_IMPORTS}: {imports_s:.2f} s")
    print(f"The demo: {warm_s:.2f} s, {warm_s / imports_s:.2f} times as long")
    print(f"Its first run, which compiles: {first_s:.0f} s")


if __name__ == "__main__":
    main()

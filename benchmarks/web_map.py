"""What it costs to publish a run, and to open its site: `python -m benchmarks.web_map DIR`.

It needs nginx, Chromium and the test extras. Further arguments go to `isophon publish`. It fails if
publishing takes more than 2 GiB, or opening the map more than 3 MB.
"""

import argparse
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from isophon.io.runs.run_record import read_run_record
from tests import nginx

SCREENS = {"phone": (390, 844), "laptop": (1366, 768), "desktop": (1920, 1080), "4K": (3840, 2160)}
MOST_MEMORY_MIB, MOST_OPENING_MB = 2048, 3.0


def publish(folder: Path, site: Path, options: list[str]) -> float:
    """Gives the peak memory in MiB."""
    command = [sys.executable, "-m", "isophon", "publish", folder, "--out", site, *options]
    subprocess.run(command, check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    run_mib = read_run_record(folder)["peak_memory_bytes"] / 2**20
    peak_mib = used.ru_maxrss / 2**10
    print(
        f"publish: {used.ru_utime + used.ru_stime:.0f} CPU s, {peak_mib:.0f} MiB, "
        f"which is {peak_mib / run_mib:.2f} times the run's {run_mib:.0f} MiB"
    )
    return peak_mib


def open_site(site: Path, source: dict, pictures: Path | None) -> float:
    """Gives the most that a screen loads, in MB as nginx counts them, without compression."""
    most_mb = 0.0
    with nginx.serving(site) as server, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        print(f"{'':10}{'opening MB':>12}{'a cell MB':>12}")
        for screen, (width, height) in SCREENS.items():
            page = browser.new_page(viewport={"width": width, "height": height})
            page.goto(server.url, wait_until="networkidle", timeout=120_000)
            page.locator('#map[aria-busy="false"]').wait_for(timeout=120_000)
            opening_mb = sum(size for _, size, _ in server.requests()) / 1e6
            page.evaluate("cell => { location.hash = cell }", f"cell={source['x']},{source['y']}")
            page.locator(".leaflet-popup").wait_for()
            click_mb = sum(size for _, size, _ in server.requests()) / 1e6
            print(f"{screen:10}{opening_mb:12.2f}{click_mb:12.2f}", flush=True)
            if pictures is not None:
                page.screenshot(path=pictures / f"{screen}.png")
            page.close()
            most_mb = max(most_mb, opening_mb)
    return most_mb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--pictures", type=Path, help="a folder for screenshots")
    arguments, options = parser.parse_known_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder.parent) as scratch:
        peak_mib = publish(arguments.folder, Path(scratch), options)
        source = read_run_record(arguments.folder)["sources"][0]
        opening_mb = open_site(Path(scratch), source, arguments.pictures)
    sys.exit(peak_mib > MOST_MEMORY_MIB or opening_mb > MOST_OPENING_MB)


if __name__ == "__main__":
    main()

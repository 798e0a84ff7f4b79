"""What each delivery option costs on a finished run: `python -m benchmarks.delivery DIR`."""

import argparse
import multiprocessing
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from isophon.engine.model.machine import default_threads, peak_memory_bytes
from isophon.engine.settings.output import OutputSettings
from isophon.io.outputs.contours import write_contours, write_isolines
from isophon.io.outputs.geotiff import write_layer
from isophon.io.outputs.netcdf import write_netcdf
from isophon.io.outputs.reproject import ReprojectedMap
from isophon.io.runs.results import open_map

THREADS = default_threads()
OPTIONS = {
    "GeoTIFFs": lambda run, out: write_layer(run, "level", out, threads=THREADS),
    "compact": lambda run, out: write_layer(run, "level", out, compact=True, threads=THREADS),
    "with classified": lambda run, out: write_layer(
        run, "level", out, classified=True, threads=THREADS
    ),
    "EPSG:3857": lambda run, out: write_layer(
        ReprojectedMap(run, 3857), "level", out, threads=THREADS
    ),
    "contours": lambda run, out: write_contours(run, out, OutputSettings(), THREADS),
    "isolines": lambda run, out: write_isolines(
        run, out, OutputSettings(isolines=[35, 40, 45], vector_formats=["shp", "dxf"]), THREADS
    ),
    "netcdf": lambda run, out: [write_netcdf(run, out, None, False)],
}


def measure(option: str, folder: Path) -> str:
    warnings.filterwarnings("ignore", "Dataset has no geotransform")  # as write_outputs does
    run = open_map(folder)
    with tempfile.TemporaryDirectory() as scratch:
        start_s = time.process_time()
        files = OPTIONS[option](run, Path(scratch))
        cpu_s = time.process_time() - start_s
        size_mb = sum(file.stat().st_size for file in files) / 1e6
    return f"{option:16}{cpu_s:8.1f}{peak_memory_bytes() / 2**20:10.0f}{size_mb:10.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR")
    folder = parser.parse_args().folder
    print(f"{'':16}{'CPU s':>8}{'peak MiB':>10}{'files MB':>10}")
    for option in OPTIONS:  # each in a process of its own, for its peak memory
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(pool.submit(measure, option, folder).result(), flush=True)


if __name__ == "__main__":
    main()

"""Time and peak memory of reading one country from the ECDC file, and from files up to ten times its size.

A larger file repeats the rows under new names. Each reading has a fresh process, and imports are not counted.
The last column is the CPU time of taking every region from the parsed file, as a multiple of that of parsing it.
Run: python benchmarks/reading.py [MULTIPLE...]
"""

import contextlib
import multiprocessing
import sys
import tempfile
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
from common import data_folder

from bayes_epi import Dataset, InputError, read

NAMES = ["countriesAndTerritories", "geoId", "countryterritoryCode"]


def measure(path):
    """The best time of three, and then the peak of memory, as tracing it slows the reader down."""
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        data = read(path, region="Bolivia")
        seconds.append(time.perf_counter() - began)
    tracemalloc.start()
    read(path, region="Bolivia")
    return min(seconds), tracemalloc.get_traced_memory()[1] / 1e6, data["cases"].totals[-1]


def all_regions(path):
    began = time.process_time()
    dataset = Dataset(path)
    parsed = time.process_time()
    for region in dataset.regions:
        with contextlib.suppress(InputError):  # a region with too few dates
            dataset.take(region=region)
    return (time.process_time() - parsed) / (parsed - began)


def main(multiples):
    table = pd.read_csv(data_folder() / "ecdc/ecdc_daily_2020-11-29.csv", dtype=str, na_filter=False)
    print("multiple       rows  file MB  seconds  peak MB  Bolivia's cases  all regions")
    with tempfile.TemporaryDirectory() as folder:
        for multiple in multiples:
            path = Path(folder, f"ecdc-{multiple}.csv")
            copies = [table.assign(**{name: table[name] + str(copy) for name in NAMES}) for copy in range(1, multiple)]
            pd.concat([table, *copies]).to_csv(path, index=False)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                seconds, peak, total = pool.submit(measure, path).result()
                ratio = pool.submit(all_regions, path).result()
            rows, size = multiple * len(table), path.stat().st_size / 1e6
            print(f"{multiple:8}  {rows:9,}  {size:7.1f}  {seconds:7.2f}  {peak:7.0f}  {total:15,.0f}  {ratio:11.1f}")


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [1, 3, 10])

"""Imports a made-up AIM export of many SMPS scans with `daq import`: time and peak memory.

python benchmarks/importing.py --scans 17500 175000
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import psutil

BINS = 107


def write_export(path: Path, scans: int) -> None:
    """In the row layout of a 3080, a scan every three minutes, with CRLF and in cp1252."""
    sizes = 10 ** ((np.arange(BINS) + 74.5) / 64)
    shape = 2e4 * np.exp(-0.5 * (np.log(sizes / 90) / 0.6) ** 2)
    rng, start = np.random.default_rng(1), datetime(2023, 1, 13, tzinfo=UTC)
    with path.open("w", encoding="cp1252", newline="\r\n") as file:
        file.write(
            "Sample File,C:\\data\\year.S80\nClassifier Model,3080\nDMA Model,3081\n"
            "DMA Inner Radius(cm),0.00937\nDMA Outer Radius(cm),0.01961\n"
            "DMA Characteristic Length(cm),0.44369\nCPC Model,3776 Low Flow\n"
            "Gas Viscosity (kg/(m*s)),1.822e-005\nMean Free Path (m),6.642e-008\n"
            "Channels/Decade,64\nMultiple Charge Correction,TRUE\n"
            "Nanoparticle Aggregate Mobility Analysis,FALSE\nDiffusion Correction,FALSE\n"
            "Units,dw/dlogDp\nWeight,Number\nSample #,Date,Start Time,Diameter Midpoint,"
            + ",".join(f"{size:5.1f}" for size in sizes)
            + ",Scan Up Time(s),Retrace Time(s),Down Scan First,Scans Per Sample,Impactor Type(cm),"
            "Sheath Flow(lpm),Aerosol Flow(lpm),CPC Inlet Flow(lpm),CPC Sample Flow(lpm),"
            "Low Voltage,High Voltage,Lower Size(nm),Upper Size(nm),Density(g/cc),Title,"
            "Status Flag,td(s),tf(s),D50(nm),Median(nm),Mean(nm),Geo. Mean(nm),Mode(nm),"
            "Geo. Std. Dev.,Total Concentration(#/cm³),Comment\n"
        )
        for scan in range(scans):
            values = (shape * rng.lognormal(0, 0.1, BINS)).tolist()
            statistics = ",".join(f"{x:.6g}" for x in rng.normal(90, 1, 5))
            file.write(
                f"{scan + 1},{start + timedelta(minutes=3 * scan):%m/%d/%y,%H:%M:%S},,"
                + ("%.6g," * BINS) % tuple(values)
                + "120,15,FALSE,1,0.0508,3,0.3,0.3,0.05,10.3,9591,14.3,673.2,1.2,,Normal Scan,"
                f"2.93,7.43,1000,{statistics},{sum(values) / 64:.6g},\n"
            )


def timed(*arguments: object) -> tuple[float, float, str]:
    """The seconds, the peak memory in MB, and the output of a `daq` command."""
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", "daq", *map(str, arguments)], stdout=output
        )
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            peak = max(peak, watched.memory_info().rss)
            time.sleep(0.01)
        if process.returncode:
            sys.exit(process.returncode)
        output.seek(0)
        return time.perf_counter() - began, peak / 1e6, output.read()


def measure(folder: Path, scans: int) -> dict[str, float]:
    """Import, and count the scans back from the run."""
    path, run = folder / f"{scans}.txt", folder / f"run-{scans}"
    write_export(path, scans)
    seconds, peak, _ = timed("import", path, "--out", run, "--tz", "UTC")
    streams = json.loads(timed("info", run, "--json")[2])["streams"]
    assert streams["smps"]["readings"] == streams["smps_concentration"]["readings"] == scans
    size = path.stat().st_size / 1e6
    return {
        "scans": scans,
        "file_mb": round(size),
        "seconds": round(seconds, 1),
        "peak_mb": round(peak),
    }


def main() -> None:
    """Prints one line for each size."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=int, nargs="+", default=[17_500, 175_000])
    with tempfile.TemporaryDirectory() as folder:
        for scans in parser.parse_args().scans:
            print(json.dumps(measure(Path(folder), scans)), flush=True)


if __name__ == "__main__":
    main()

"""What each peer is timed on. This runs in the peers' environments, without chamber-daq.

Imports and set-up are outside the time, as ours are. Rows are counted back from the files.
"""

import json
import sqlite3
import sys
import time
import warnings
from contextlib import closing
from pathlib import Path

NAMES = ("a", "b", "c", "d")


def reading(number):
    """Four floats with all their digits, as an instrument's would have after a conversion."""
    return {"a": number * 0.1, "b": number * 0.7, "c": number / 3, "d": number / 7}


def pymeasure(folder, count):
    from pymeasure.experiment import Procedure, Results, Worker

    class Logging(Procedure):
        DATA_COLUMNS = ("time", *NAMES)

        def execute(self):
            self.began = time.perf_counter()
            for number in range(int(count)):
                self.emit("results", {"time": time.time(), **reading(number)})

    path, procedure = Path(folder, "pymeasure.csv"), Logging()
    worker = Worker(Results(procedure, str(path)))
    worker.run()  # in this thread, since joining its own polls only ten times a second
    seconds = time.perf_counter() - procedure.began
    with path.open() as file:
        return {"seconds": seconds, "rows": sum(line[0].isdigit() for line in file)}


def qcodes(folder, count):
    from qcodes import dataset

    path = Path(folder, "qcodes.db")
    dataset.initialise_or_create_database_at(path)
    measurement = dataset.Measurement(dataset.load_or_create_experiment("speed", "none"))
    measurement.register_custom_parameter("time")
    for name in NAMES:
        measurement.register_custom_parameter(name, setpoints=("time",))
    with measurement.run() as saver:
        began = time.perf_counter()
        for number in range(int(count)):
            saver.add_result(("time", time.time()), *reading(number).items())
    seconds = time.perf_counter() - began
    with closing(sqlite3.connect(path)) as database:
        query = f'SELECT count(d) FROM "{saver.dataset.table_name}"'
        return {"seconds": seconds, "rows": database.execute(query).fetchone()[0]}


def bluesky(folder, count):
    from bluesky import RunEngine, plans
    from suitcase.jsonl import Serializer

    class Detector:
        name, parent, number = "detector", None, 0

        def read(self):
            self.number, now = self.number + 1, time.time()
            return {k: {"value": v, "timestamp": now} for k, v in reading(self.number).items()}

        def describe(self):
            return {name: {"source": "none", "dtype": "number", "shape": []} for name in NAMES}

    engine, out = RunEngine(), Path(folder, "bluesky")
    began = time.perf_counter()
    with Serializer(out) as serializer:
        engine(plans.count([Detector()], int(count)), serializer)
    seconds = time.perf_counter() - began
    lines = [line for path in out.iterdir() for line in path.read_text().splitlines()]
    return {"seconds": seconds, "rows": sum(line.startswith('["event') for line in lines)}


def best_of(repeats, job):
    """The shortest time, and what the job gave."""
    times = []
    for _ in range(int(repeats)):
        began = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - began)
    return min(times), result


def py_smps(path, repeats):
    import smps

    seconds, read = best_of(repeats, lambda: smps.io.smps_from_txt(path, column=False))
    return {"seconds": seconds, "rows": len(read["data"])}


def aerosoltools(path, repeats):
    from aerosoltools.loaders.smps import load_smps_file

    seconds, read = best_of(repeats, lambda: load_smps_file(path))
    return {"seconds": seconds, "rows": len(read.data)}


def aerosolpy(steps, repeats):
    import numpy as np
    from aerosolpy.instr import DmaCylindrical, Mpss

    sizes = np.geomspace(15, 660, int(steps))
    spectrometer = Mpss(sizes, DmaCylindrical(0.3, 3.0, 0.44369, 0.00937, 0.01961))
    counted = 100 * np.exp(-0.5 * (np.log(sizes / 90) / 0.6) ** 2)
    seconds, found = best_of(repeats, lambda: spectrometer.std_inv(counted, imax=3))
    return {"seconds": seconds, "rows": int(np.isfinite(found[-1]).sum())}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))

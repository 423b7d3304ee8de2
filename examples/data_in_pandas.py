"""A station's records in pandas: python data_in_pandas.py [DATA_FOLDER TABLE]

With no arguments, it first makes two days of data.
"""

import math
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pandas as pd

STATION = """
[station]
name = "creek"
scan = "10min"

[[table]]
name = "hourly"
every = "1h"
outputs = [{ channel = "level", process = ["avg", "max"] }]
"""


def read_table(folder: Path, table: str) -> pd.DataFrame:
    # Read-only, which is safe beside a running logger.
    address = (folder / "fieldlog.sqlite").absolute().as_uri() + "?mode=ro"
    with closing(sqlite3.connect(address, uri=True)) as database:
        query = f"SELECT * FROM `{table}`"
        return pd.read_sql(query, database, index_col="time", parse_dates=["time"])


def make_data(folder: Path) -> Path:
    station, scans = folder / "creek.toml", folder / "scans.csv"
    station.write_text(STATION)
    times = pd.date_range("2026-01-01 00:10", periods=288, freq="10min", name="time")
    pd.DataFrame({"level": [1 + math.sin(n / 40) / 2 for n in range(288)]}, times).to_csv(scans)
    command = [
        sys.executable,
        "-m",
        "fieldlog",
        "process",
        station,
        scans,
        "--data",
        folder / "data",
    ]
    subprocess.run(command, check=True)
    return folder / "data"


if __name__ == "__main__":
    if len(sys.argv) == 3:
        records = read_table(Path(sys.argv[1]), sys.argv[2])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            records = read_table(make_data(Path(scratch)), "hourly")
    print(records.tail())
    # A record is stamped at the end of its interval, so midnight's belongs to the day before.
    numbers = records.drop(columns="record").select_dtypes("number")
    print(numbers.groupby((numbers.index - pd.Timedelta("1ms")).date).max())

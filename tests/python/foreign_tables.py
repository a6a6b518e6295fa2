"""Our Parquet in other tools, and theirs in ours. Needs the binary in $RUNNER."""

import json
import math
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

RUNNER = os.path.abspath(os.environ["RUNNER"])


def runner(lab: Path, *arguments: object) -> Any:
    command = [RUNNER, *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, cwd=lab, check=True, stdout=subprocess.PIPE).stdout)


def filters_find_the_right_rows(data: Path) -> None:
    """Readers skip row groups by their statistics, so wrong ones lose rows in silence."""
    frame = pl.read_parquet(data)
    for condition in [
        "delay > 0.000001",
        "axis = 'Y90'",
        "point > 5",
        "reference = 1",
        "reference is null",
    ]:
        expected = frame.filter(pl.sql_expr(condition)).height
        lazily = pl.scan_parquet(data).filter(pl.sql_expr(condition)).collect().height
        in_duckdb = len(duckdb.read_parquet(str(data)).filter(condition).fetchall())
        assert 0 < expected == lazily == in_duckdb, (
            condition,
            expected,
            lazily,
            in_duckdb,
        )
    assert json.loads(pl.read_parquet_metadata(data)["units"])["delay"] == "s"


def other_column_types_give_the_same_result(lab: Path, data: Path, expected: float) -> None:
    frame = pl.read_parquet(data)
    changes = {
        "categorical": pl.col("axis").cast(pl.Categorical),
        "enum": pl.col("axis").cast(pl.Enum(["Y90", "X90"])),
        "duration": (pl.col("delay") * 1e9).round().cast(pl.Int64).cast(pl.Duration("ns")),
        "decimal": pl.col("delay").cast(pl.Decimal(18, 12)),
        "float32": pl.col("i", "q").cast(pl.Float32),
        "uint8": pl.col("reference").cast(pl.UInt8),
        "text": pl.col("i", "q").cast(pl.String),
        "list": pl.concat_list("i", "q").alias("pair"),
    }
    for name, change in changes.items():
        frame.with_columns(change).write_parquet(lab / f"{name}.parquet", row_group_size=100)
        found = runner(lab, "analyze", f"{name}.parquet", "--as", "ramsey")["results"]["t2_star"]["value"]
        assert math.isclose(found, expected, rel_tol=1e-4), (name, found, expected)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        lab = Path(name)
        run = runner(lab, "run", "ramsey", "--seed", 1)
        data = lab / run["folder"] / "data.parquet"
        filters_find_the_right_rows(data)
        other_column_types_give_the_same_result(lab, data, run["results"]["t2_star"]["value"])
    print("ok: Parquet passes between us, Polars and DuckDB")


if __name__ == "__main__":
    main()

"""Times PySpark's read.csv on a file of orders, after a warm-up. Arguments: the file, a smaller one, cores, runs."""

import json
import sys
import time

import pyspark
from pyspark.sql import SparkSession

SCHEMA = """id int, day string, city string, note string, quantity int, price double, discount double,
    latitude double, longitude double, paid boolean"""
TOTALS = [
    "count(*)",
    "sum(id)",
    *(f"sum(length({name}))" for name in ("day", "city", "note")),
    *(f"sum({name})" for name in ("quantity", "price", "discount", "latitude", "longitude")),
    "count_if(paid)",
]

path, warm_up, cores, runs = sys.argv[1:]
spark = (
    SparkSession.builder.master(f"local[{cores}]")
    .config("spark.driver.bindAddress", "127.0.0.1")
    .config("spark.driver.host", "127.0.0.1")
    .config("spark.driver.memory", "4g")
    .config("spark.driver.extraJavaOptions", "-XX:+UseParallelGC")
    .config("spark.ui.enabled", "false")
    .config("spark.ui.showConsoleProgress", "false")
    .getOrCreate()
)


def read(file, **options):
    start = time.perf_counter()
    totals = spark.read.csv(file, header=True, escape='"', **options).selectExpr(*TOTALS).first()
    return {"value": list(totals), "seconds": time.perf_counter() - start}


read(warm_up, inferSchema=True)
read(warm_up, schema=SCHEMA)
inferred = [read(path, inferSchema=True)]
given = [read(path, schema=SCHEMA) for _ in range(int(runs))]
print(json.dumps({"version": pyspark.__version__, "inferred": inferred, "given": given}))
spark.stop()

"""Word count and a join on PySpark's RDDs: pyspark_shuffle.py SMALL_FOLDER LARGE_FOLDER."""

import json
import operator
import sys
import time

import pyspark


def add(a, b):
    return a[0] + b[0], a[1] + b[1]


def word_count(sc, folder):
    words = sc.textFile(f"{folder}/text").flatMap(lambda line: line.split(" "))
    counts = words.map(lambda word: (word, 1)).reduceByKey(operator.add, 2)
    return counts.map(lambda pair: (1, len(pair[0]) * pair[1])).reduce(add)


def join(sc, folder):
    def customer(line):
        key, address = line.split(",")
        return int(key), address

    def order(line):
        key, amount, note = line.split(",")
        return int(key), (int(amount), note)

    def summary(pair):
        (amount, note), address = pair[1]
        return 1, amount + len(note) + len(address)

    orders = sc.textFile(f"{folder}/orders").map(order)
    return orders.join(sc.textFile(f"{folder}/customers").map(customer)).map(summary).reduce(add)


def main():
    settings = {
        "spark.ui.enabled": "false",
        "spark.driver.memory": "4g",
        # Enough that nothing spills, and no compression, since the disk is not the limit.
        "spark.python.worker.memory": "4g",
        "spark.shuffle.compress": "false",
    }
    sc = pyspark.SparkContext("local[2]", "shuffle", conf=pyspark.SparkConf().setAll(list(settings.items())))
    sc.setLogLevel("ERROR")
    result = {"version": pyspark.__version__}
    for name, program in {"wordCount": word_count, "join": join}.items():
        # Python has no compiler to warm up, only workers to start.
        sc.parallelize([0, 1], 2).map(lambda x: (x, x)).reduceByKey(operator.add).count()
        result[name] = []
        for folder in sys.argv[1:]:
            start = time.perf_counter()
            value = program(sc, folder)
            result[name].append({"seconds": time.perf_counter() - start, "value": value})
    sc.stop()
    print(json.dumps(result))


if __name__ == "__main__":
    main()

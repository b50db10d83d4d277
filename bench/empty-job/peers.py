"""Times jobs of two empty tasks: peers.py pyspark|ray|dask SECONDS."""

import json
import sys
import time


def increment(x):
    return x + 1


def on_pyspark():
    import pyspark

    conf = pyspark.SparkConf().set("spark.ui.enabled", "false")
    sc = pyspark.SparkContext("local[2]", "empty-job", conf=conf)
    sc.setLogLevel("ERROR")
    numbers = sc.parallelize([0, 1], 2)
    return pyspark.__version__, lambda: numbers.map(increment).collect(), sc.stop


def on_ray():
    import ray

    ray.init(num_cpus=2, include_dashboard=False, log_to_driver=False, _node_ip_address="127.0.0.1")
    remote = ray.remote(enable_task_events=False)(increment)
    return ray.__version__, lambda: ray.get([remote.remote(0), remote.remote(1)]), ray.shutdown


def on_dask():
    import distributed

    client = distributed.Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    return distributed.__version__, lambda: client.gather(client.map(increment, [0, 1], pure=False)), client.shutdown


def main():
    version, job, stop = {"pyspark": on_pyspark, "ray": on_ray, "dask": on_dask}[sys.argv[1]]()
    answer = job()
    times_ms = []
    end = time.perf_counter() + float(sys.argv[2])
    while (start := time.perf_counter()) < end:
        answer = job()
        times_ms.append(1000 * (time.perf_counter() - start))
    stop()
    print(json.dumps({"version": version, "answer": answer, "timesMs": times_ms}))


if __name__ == "__main__":
    main()

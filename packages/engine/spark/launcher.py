"""Given to spark-submit: hosts a Shoal executor in each task of a job, and runs the queries of sc.sparkSql.

The only argument is a socket in the Shoal driver's private folder. Both sides write a JSON object a line: first the
driver's settings, then its requests and their answers. The launcher ends when the socket does.
"""

from __future__ import annotations

import json
import os
import socket
import ssl
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from pyspark import RDD, SparkContext
from pyspark.resource import ResourceProfileBuilder, TaskResourceRequests
from pyspark.sql import Row, SparkSession

Message = dict[str, Any]

HOSTING = "shoal-executors"
# Spark gives a job up once one task has failed a few times. A job that lasted this long is simply submitted again.
HEALTHY_SECONDS = 60
PATIENCE_SECONDS = 20
ROWS_AS_JSON = "to_json(struct(*), map('timestampFormat', \"yyyy-MM-dd'T'HH:mm:ss.SSSXXX\"))"


def host_executor(command: list[str], token: str, _: Iterator[int]) -> None:
    """Runs in a task. Its failure makes Spark start another."""
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, errors="replace") as child:
        assert child.stdin and child.stdout
        child.stdin.write(token + "\n")
        child.stdin.close()
        last_words: deque[str] = deque(maxlen=3)
        for line in child.stdout:
            sys.stderr.write(line)
            last_words.append(line.strip())
    if child.returncode != 0:
        raise RuntimeError(f"shoal executor ended with {child.returncode}: {' '.join(last_words)}")


def send_rows(target: Message, rows: Iterator[Row]) -> list[None]:
    """Runs in a task, and sends its rows to the Shoal executor that asked for them."""
    context = ssl.create_default_context(cadata=target["certificate"])
    # That one certificate is all that is trusted. It bears no host name and has no authority above it.
    context.check_hostname = False
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    with socket.create_connection((target["host"], target["port"])) as plain, context.wrap_socket(plain) as link:
        with link.makefile("w", buffering=1 << 16, encoding="utf-8", newline="") as out:
            out.write(target["secret"])
            for row in rows:
                out.write(row[0] + "\n")
            out.write("\n")
        if link.recv(1) != b"!":
            raise ConnectionError("the Shoal executor did not store the rows")
    return []


def cause_of(error: Exception) -> str:
    """The message without the JVM's and Python's stacks."""
    text = str(getattr(error, "java_exception", error)).split("Driver stacktrace")[0].split("JVM stacktrace")[0]
    lines = [line for line in text.splitlines() if line.strip() and not line[0].isspace()]
    return "\n".join(dict.fromkeys(lines[:6]))[:2000]


class Launcher:
    def __init__(self, link: socket.socket, settings: Message) -> None:
        self.link = link
        self.settings = settings
        self.writing = threading.Lock()
        self.spark = SparkSession.builder.getOrCreate()
        self.context: SparkContext = self.spark.sparkContext
        self.context.setLogLevel("WARN")
        self.queries: dict[int, RDD[Row]] = {}

    def say(self, message: Message) -> None:
        with self.writing:
            self.link.sendall(json.dumps(message).encode() + b"\n")

    def host(self) -> None:
        count, slots = self.settings["executors"], self.settings["slots"]
        self.context.setJobGroup(HOSTING, "Shoal executors")
        while True:
            start = time.monotonic()
            try:
                tasks = self.context.parallelize(range(count), count)
                if slots > 1 and not str(self.context.master).startswith("local"):
                    tasks = tasks.withResources(
                        ResourceProfileBuilder().require(TaskResourceRequests().cpus(slots)).build
                    )
                tasks.foreachPartition(partial(host_executor, self.settings["command"], self.settings["token"]))
                return
            except Exception as error:  # noqa: BLE001 - the driver reports it
                if time.monotonic() - start < HEALTHY_SECONDS:
                    return self.say({"failure": cause_of(error)})

    def plan(self, request: Message) -> Message:
        frame = self.spark.sql(request["query"])
        partitions = 0
        if frame.columns:
            rows = self.queries[request["id"]] = frame.selectExpr(ROWS_AS_JSON).rdd
            partitions = rows.getNumPartitions()
        return {"query": request["id"], "partitions": partitions, "type": frame.schema.jsonValue()}

    def send(self, request: Message) -> Message:
        self.context.runJob(
            self.queries[request["query"]], partial(send_rows, request["target"]), [request["partition"]]
        )
        return {}

    def answer(self, request: Message) -> None:
        self.context.setJobGroup("shoal-sql", "sc.sparkSql", interruptOnCancel=True)
        try:
            self.say(
                {"id": request["id"], "value": self.plan(request) if request["kind"] == "plan" else self.send(request)}
            )
        except Exception as error:  # noqa: BLE001 - the driver reports it
            self.say({"id": request["id"], "error": cause_of(error)})

    def is_starved(self) -> bool:
        """Whether queries have tasks to run, and none of them has a core."""
        tracker = self.context.statusTracker()
        jobs = map(tracker.getJobInfo, set(tracker.getActiveJobsIds()) - set(tracker.getJobIdsForGroup(HOSTING)))
        stages = [tracker.getStageInfo(stage) for job in jobs if job for stage in job.stageIds]
        return bool(stages) and not any(stage and stage.numActiveTasks for stage in stages)

    def watch(self) -> None:
        """The executors hold their cores, so on a full cluster a query would wait for ever."""
        limit = self.settings["waitSeconds"]
        starved = 0
        while True:
            time.sleep(1)
            starved = starved + 1 if self.is_starved() else 0
            if starved >= limit:
                self.say({"starved": "gaveUp"})
                self.context.cancelJobGroup("shoal-sql")
                starved = 0
            elif starved == PATIENCE_SECONDS:
                self.say({"starved": "waiting"})


def in_background(work: Callable[[], object]) -> None:
    threading.Thread(target=work, daemon=True).start()


def main(path: str) -> None:
    link = socket.socket(socket.AF_UNIX)
    link.connect(path)
    lines = link.makefile("r", encoding="utf-8")
    launcher = Launcher(link, json.loads(lines.readline()))
    try:
        in_background(launcher.host)
        in_background(launcher.watch)
        for line in lines:
            in_background(partial(launcher.answer, json.loads(line)))
    finally:
        launcher.spark.stop()
        # Threads may still be inside calls to the JVM.
        os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1])

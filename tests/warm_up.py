"""Fetches Kafka and compiles the kernels once, or each test process would do both itself."""

import logging
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from motifstream.demo.jars import KafkaUnavailableError, find_java, kafka_jars
from motifstream.stream.settings import Settings
from motifstream.stream.warm_up import warm_up
from tests.kafka_fixtures import OLDEST_KAFKA
from tests.releases import RELEASE_1, RELEASE_2, has_commit, release_environment


def fetch_kafka():
    with suppress(KafkaUnavailableError):  # the tests that need it will say why not
        find_java()
        kafka_jars()
        kafka_jars(OLDEST_KAFKA)


def compile_release():
    if has_commit(RELEASE_1):
        environment = release_environment()
        program = (
            "from motifstream.stream.processor import Processor, Settings\n"
            "Processor(Settings()).warm_up()"
        )
        subprocess.run([sys.executable, "-Pc", program], env=environment, check=True)


def install_release_2():
    if has_commit(RELEASE_2):
        release_environment(RELEASE_2)


def compile_kernels():
    for settings in (Settings(), Settings(predict=False), Settings(directed=True)):
        warm_up(settings)


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    with ThreadPoolExecutor() as pool:
        others = [pool.submit(job) for job in (fetch_kafka, compile_release, install_release_2)]
        compile_kernels()
        for each in others:
            each.result()

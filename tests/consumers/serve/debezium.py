"""PostgreSQL, and Kafka Connect with Debezium's connector for it, on loopback."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from motifstream.demo.jars import KAFKA_VERSION, find_java, kafka_jars
from motifstream.demo.local_broker import free_port
from tests.consumers.stage.plain_kafka import until
from tests.support import lacking

DEBEZIUM_VERSION = "3.7.1.Final"
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
_POM = """<project><modelVersion>4.0.0</modelVersion><packaging>pom</packaging>
<groupId>motifstream</groupId><artifactId>connect</artifactId><version>1</version>
<dependencies>{}</dependencies></project>"""
_DEPENDENCY = (
    "<dependency><groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version></dependency>"
)


def _jars(*artifacts):
    """The folder with these Maven artifacts and all that they need, cached beside Kafka's."""
    jars = kafka_jars().with_name("-".join(artifacts[0][1:]))
    if not jars.is_dir():
        with tempfile.TemporaryDirectory(dir=jars.parent) as folder:
            listed = "".join(_DEPENDENCY.format(*each) for each in artifacts)
            Path(folder, "pom.xml").write_text(_POM.format(listed))
            command = ["mvn", "-B", "-q", _COPY, "-DincludeScope=runtime", "-DoutputDirectory=jars"]
            subprocess.run(command, cwd=folder, check=True)
            Path(folder, "jars").rename(jars)
    return jars


def connect_jars():
    runtime = _jars(
        ("org.apache.kafka", "connect-runtime", KAFKA_VERSION),
        ("org.slf4j", "slf4j-simple", "1.7.36"),
    )
    return runtime, _jars(("io.debezium", "debezium-connector-postgres", DEBEZIUM_VERSION))


class Postgres:
    """A running server, reached through `psql`."""

    def __init__(self, programs, port):
        self.port = port
        self._psql = [programs / "psql", "-XAtq", "-h127.0.0.1", f"-p{port}", "-Upostgres"]

    def is_up(self):
        return not subprocess.run([*self._psql, "-cSELECT"], capture_output=True).returncode

    def run(self, sql):
        """The rows that the statements return, as text."""
        command = [*self._psql, "-vON_ERROR_STOP=1"]
        done = subprocess.run(command, input=sql, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return [tuple(line.split("|")) for line in done.stdout.splitlines()]


@contextmanager
def postgres():
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=0
    )
    if not found:
        lacking("PostgreSQL is not installed")
    programs, port = Path(found).resolve().parent, free_port()
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:  # it refuses to run as root
            shutil.chown(folder, "nobody")
            options["user"] = "nobody"
        initdb = [programs / "initdb", "-Ddata", "-Upostgres", "-Atrust", "-EUTF8", "--no-locale"]
        subprocess.run([*initdb, "--no-sync"], check=True, **options)
        server = [programs / "postgres", "-Ddata", "-h127.0.0.1", f"-p{port}", "-k", "", "-F"]
        with subprocess.Popen([*server, "--wal_level=logical"], **options) as process:
            try:
                until((database := Postgres(programs, port)).is_up, pause=0.2)
                yield database
            finally:
                process.send_signal(signal.SIGQUIT)


@contextmanager
def debezium(database, servers, prefix, folder):
    """Publishes each table's changes to PREFIX.public.TABLE, with Connect's default JSON."""
    files = {
        "worker.properties": {
            "bootstrap.servers": servers,
            "listeners": f"http://127.0.0.1:{free_port()}",
            "key.converter": "org.apache.kafka.connect.json.JsonConverter",
            "value.converter": "org.apache.kafka.connect.json.JsonConverter",
            "offset.storage.file.filename": "offsets",
            "plugin.discovery": "service_load",
        },
        "connector.properties": {
            "name": prefix,
            "connector.class": "io.debezium.connector.postgresql.PostgresConnector",
            "plugin.name": "pgoutput",
            "database.hostname": "127.0.0.1",
            "database.port": database.port,
            "database.user": "postgres",
            "database.dbname": "postgres",
            "topic.prefix": prefix,
        },
    }
    for name, properties in files.items():
        (folder / name).write_text("".join(f"{key}={v}\n" for key, v in properties.items()))
    classes = os.pathsep.join(str(each / "*") for each in connect_jars())
    java = [find_java(), "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-cp", classes]
    java.append("-Dorg.slf4j.simpleLogger.defaultLogLevel=warn")
    command = [*java, "org.apache.kafka.connect.cli.ConnectStandalone", *files]
    with subprocess.Popen(command, cwd=folder) as process:
        try:
            yield process
        finally:
            process.kill()

"""Apache Kafka's jars, fetched once through Maven and cached, and a Java that can run them."""

import logging
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from motifstream.stream.errors import MotifstreamError

_log = logging.getLogger(__name__)

KAFKA_VERSION = "4.3.2"
_OLDEST_JAVA = 17
_FETCH_SECONDS = 900
_COPY_GOAL = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
_POM = """<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>motifstream</groupId><artifactId>broker</artifactId><version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{version}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""


class KafkaUnavailableError(MotifstreamError):
    """This machine lacks Java, or has no way to get Kafka's jars."""


def find_java() -> str:
    """The first Java that is new enough: JAVA_HOME's, then the one on the PATH."""
    home = os.environ.get("JAVA_HOME")
    candidates = (home and shutil.which("java", path=Path(home, "bin")), shutil.which("java"))
    for java in filter(None, candidates):
        banner = subprocess.run([java, "-version"], capture_output=True, text=True).stderr
        version = re.search(r'version "(\d+)', banner)
        if version and int(version[1]) >= _OLDEST_JAVA:
            return java
    raise KafkaUnavailableError(f"a local Kafka needs Java {_OLDEST_JAVA} or newer; none was found")


def kafka_jars(version: str = KAFKA_VERSION) -> Path:
    """The folder of jars, fetched if need be. It appears atomically, so callers may race."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "motifstream"
    jars = cache.resolve() / f"kafka-{version}"
    if jars.is_dir():
        return jars
    maven = shutil.which("mvn")
    if maven is None:
        raise KafkaUnavailableError("a local Kafka needs Maven (mvn) to fetch it; none was found")
    _log.info("fetching Apache Kafka %s with Maven into %s (once, 45 MB)", version, jars)
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as folder:
        fetched = _fetch(maven, Path(folder), version)
        try:
            fetched.rename(jars)
        except OSError:
            if not jars.is_dir():
                raise
    return jars


def _fetch(maven: str, folder: Path, version: str) -> Path:
    (folder / "pom.xml").write_text(_POM.format(version=version), encoding="utf-8")
    command = [maven, "-B", "-q", _COPY_GOAL, "-DincludeScope=runtime", "-DoutputDirectory=jars"]
    try:
        done = subprocess.run(
            command, cwd=folder, capture_output=True, errors="replace", timeout=_FETCH_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise KafkaUnavailableError(f"Maven did not fetch Kafka in {_FETCH_SECONDS} s") from None
    if done.returncode:
        cause = re.search(r"\[ERROR\] (.+)", done.stdout)
        detail = cause[1] if cause else done.stderr.strip() or f"exit code {done.returncode}"
        raise KafkaUnavailableError(f"Maven could not fetch Kafka: {detail}")
    return folder / "jars"

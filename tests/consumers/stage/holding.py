"""Holds a command at a chosen moment, so that a test can break the cluster just then.

While the file `restore` or `commit` is in the folder, the command waits there and logs that it
does. As a script, this runs whichever release is on the path: `holding.py FOLDER ARGUMENTS`.
"""

import logging
import sys
import time
from pathlib import Path

from motifstream.cli.main import main

try:
    from motifstream.kafka.confluent.writer import ConfluentWriter
    from motifstream.kafka.kafka_python.writer import KafkaPythonWriter
except ModuleNotFoundError:  # release 1
    from motifstream.stream.kafka.confluent.writer import ConfluentWriter
    from motifstream.stream.kafka.pure.writer import PureWriter as KafkaPythonWriter


def install(folder):
    def hold(moment):
        if Path(folder, moment).exists():
            print(f"held at {moment}", file=sys.stderr, flush=True)
            while Path(folder, moment).exists():
                time.sleep(0.02)

    class AfterLoading(logging.Handler):
        """Holds the command when it logs that it has restored a state."""

        def emit(self, record):
            if record.getMessage().startswith("restored seq"):
                hold("restore")

    logging.getLogger("motifstream.consumers.stage.recovery").addHandler(AfterLoading())
    for writer in (ConfluentWriter, KafkaPythonWriter):

        def commit(self, commit=writer.commit):
            if Path(folder, "commit").exists():
                self.flush()
            hold("commit")
            commit(self)

        writer.commit = commit


if __name__ == "__main__":
    install(sys.argv.pop(1))
    main()

"""The `motifstream` command: gathers the commands and turns failures into exit codes."""

import io
import logging
import os
import pkgutil
import re
import sys
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

from motifstream.cli import commands
from motifstream.cli.address_space import address_limit, describe_limit, reserve_less
from motifstream.cli.groups import expand_groups
from motifstream.cli.repeated_options import WarningCommand
from motifstream.consumers.partitions import log_prefix
from motifstream.stream.errors import InputError, MotifstreamError
from motifstream.version import __version__

_log = logging.getLogger("motifstream")

# A Service's IPv4 or IPv6 address, and a port. No Service has 0.0.0.0, so that stays an error.
_SERVICE_ADDRESS = re.compile(r"(tcp|udp|sctp)://([1-9][\d.]+|\[[\da-f:]+\]):\d+")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"motifstream {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Score each edge of a stream by the motifs that it closes, before inserting it."""


def build_cli() -> Any:
    """The command tree, with a MOTIFSTREAM_* variable behind every option."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for module in pkgutil.iter_modules(commands.__path__):
        command = import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name.replace("_", "-"), cls=WarningCommand)(expand_groups(command))
    cli: Any = typer.main.get_command(app)
    for subcommand in cli.commands.values():
        for parameter in subcommand.params:
            if parameter.param_type_name == "option" and not parameter.envvar:
                flag = max(parameter.opts, key=len).lstrip("-")
                parameter.envvar = f"MOTIFSTREAM_{flag.replace('-', '_').upper()}"
    return cli


def _forget_service_variables() -> None:
    """Drop the variables that Kubernetes sets for a Service with a name like ours.

    One named `motifstream` gives every pod MOTIFSTREAM_PORT=tcp://10.96.0.7:8080, and one named
    `motifstream-metrics` gives it MOTIFSTREAM_METRICS_PORT.
    """
    for name, value in list(os.environ.items()):
        if re.fullmatch(r"MOTIFSTREAM_(\w+_)?PORT", name) and _SERVICE_ADDRESS.fullmatch(value):
            del os.environ[name]


class _StandardError(logging.Handler):
    """A log handler that writes to the current `sys.stderr`.

    It looks the stream up for each message, since a progress bar replaces it while it runs.
    """

    def format(self, record: logging.LogRecord) -> str:
        return super().format(record) if self.formatter else log_prefix() + record.getMessage()

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


def _fail(message: str, code: int) -> NoReturn:
    # A lack of address space takes many forms, such as a library that cannot be loaded.
    if code == 1 and (limit := address_limit()) is not None:
        message += f"; {describe_limit(limit)}"
    _log.error("error: %s", message)
    sys.exit(code)


def main() -> None:
    _log.addHandler(_StandardError())
    _log.setLevel(logging.INFO)
    _log.propagate = False
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal's encoding may lack a label's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    _forget_service_variables()
    reserve_less()
    try:
        build_cli()(prog_name="motifstream")
    except InputError as error:
        _fail(str(error), 2)
    except (MotifstreamError, OSError) as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("out of memory", 1)
    except Exception as error:
        if os.environ.get("MOTIFSTREAM_TRACEBACK"):
            raise
        _fail(
            f"unexpected {type(error).__name__}: {error} (MOTIFSTREAM_TRACEBACK=1 shows where)", 1
        )

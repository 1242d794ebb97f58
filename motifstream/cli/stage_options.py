"""The options of the commands that run for ever: `score`, `sequence` and `work`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from motifstream.cli.kafka_options import KafkaOptions, ReplicationFactor, SchemaRegistryUrl
from motifstream.cli.processor_options import ProcessorOptions
from motifstream.stream.errors import InputError
from motifstream.stream.settings import parse_duration

if TYPE_CHECKING:
    from motifstream.consumers.stage.leader import LeaderConfig
    from motifstream.consumers.stage.role import Role, RoleConfig


def _option(panel: str, *names: str, **details: Any) -> Any:
    return typer.Option(*names, rich_help_panel=panel, **details)


@dataclass(frozen=True)
class OutputOptions:
    """The options of the commands that publish scored events: `score` and `work`."""

    output: Annotated[
        str, typer.Option(metavar="TOPIC", help="The topic for scored events, created if missing.")
    ] = "scored"
    format: Annotated[
        str | None,
        typer.Option(
            help="The output's encoding: msgpack or json. Default: as before, and at first msgpack."
        ),
    ] = None

    def checked_format(self) -> str | None:
        from motifstream.stream.codec.encoding import check_format

        return None if self.format is None else check_format(self.format)


@dataclass(frozen=True)
class InputOptions:
    """The options of the commands that read the input topic: `score` and `sequence`."""

    input: Annotated[
        str, typer.Option(metavar="TOPIC", help="The topic of edge events, created if missing.")
    ] = "edges"
    src: Annotated[
        str, _option("Input", metavar="FIELD", help="The source's field: a key or a dotted path.")
    ] = "src"
    dst: Annotated[str, _option("Input", metavar="FIELD", help="The destination's field.")] = "dst"
    time: Annotated[str, _option("Input", metavar="FIELD", help="The event time's field.")] = "ts"
    time_unit: Annotated[
        str | None,
        _option("Input", metavar="UNIT", help="The unit of numeric times: s, ms, us or ns."),
    ] = None
    max_future: Annotated[
        str | None,
        _option(
            "Input",
            metavar="TIME",
            help="Under --window, refuse an event dated this far after its record's timestamp or "
            "the present. Default: half the window, at most 1d.",
        ),
    ] = None
    max_jump: Annotated[
        str | None,
        _option(
            "Input", metavar="TIME", help="Refuse an event dated this far after all before it."
        ),
    ] = None
    max_refused: Annotated[
        int | None,
        _option(
            "Input",
            min=0,
            metavar="N",
            help="Stop, before committing them, at N refused records in a row; 0 never stops. "
            "Default: 1000, or 10 if they are all that a start finds.",
        ),
    ] = None
    schema_registry: SchemaRegistryUrl = field(default=None, repr=False)
    initial: Annotated[
        str | None,
        _option(
            "State",
            metavar="FILE",
            help="On the first start, load this data set or saved graph, and publish none of it.",
        ),
    ] = field(default=None, repr=False)
    initial_option: Annotated[
        list[str] | None,
        _option(
            "State",
            metavar="NAME=VALUE",
            help="A reading flag of `run`, for that file: src=follower, header=false.",
        ),
    ] = None
    checkpoint_every: Annotated[
        int | None,
        _option(
            "State",
            min=1,
            metavar="N",
            help="Events between checkpoints in Kafka. Default: as the journal outgrows one.",
        ),
    ] = None

    def leader_config(self, config: "RoleConfig", **role: Any) -> "LeaderConfig":
        from motifstream.consumers.schemas import Schemas
        from motifstream.consumers.stage.control import Reading
        from motifstream.consumers.stage.initial_file import InitialFile
        from motifstream.consumers.stage.leader import LeaderConfig
        from motifstream.stream.codec.decoding import Decoder, FieldMap

        fields = FieldMap(self.src, self.dst, self.time, self.time_unit)
        lead = None if self.max_future is None else parse_duration("--max-future", self.max_future)
        decoder = Decoder(fields, config.settings, lead)
        jump = None if self.max_jump is None else parse_duration("--max-jump", self.max_jump)
        paths = (self.src, self.dst, self.time, config.settings.weight or "op", "op")
        wanted = {name for path in paths for name in path.split(".")}
        options = self._initial_options()
        return LeaderConfig(
            self.input,
            decoder,
            self.checkpoint_every,
            reading=Reading(fields, lead, jump),
            max_refused=self.max_refused,
            initial=None if self.initial is None else InitialFile(self.initial, options, fields),
            schemas=Schemas.of(config.connection, self.schema_registry, wanted, config.accept_loss),
            **role,
        )

    def _initial_options(self) -> dict[str, str]:
        if self.initial_option and self.initial is None:
            raise InputError("--initial-option needs --initial")
        options = {}
        for text in self.initial_option or ():
            name, equals, value = text.partition("=")
            if not equals:
                raise InputError(f"--initial-option takes NAME=VALUE, not {text!r}")
            options[name.strip().lstrip("-").replace("_", "-")] = value
        return options


@dataclass(frozen=True)
class ServiceOptions:
    """The options of all three commands: the pipeline's name, its state and its monitoring."""

    name: Annotated[
        str, typer.Option(help="The pipeline's name, which its group and its own topics take.")
    ] = "motifstream"
    until_end: Annotated[
        bool, typer.Option("--until-end", help="Exit once all that is there now is committed.")
    ] = False
    state_dir: Annotated[
        Path | None,
        _option("State", metavar="DIR", help="For snapshots. Default: ~/.local/state/motifstream."),
    ] = None
    snapshot_interval: Annotated[
        str, _option("State", metavar="TIME", help="The time between local snapshots.")
    ] = "60s"
    accept_loss: Annotated[
        bool,
        _option(
            "State", "--accept-loss", help="Go on after deleted records, a changed topic or a fork."
        ),
    ] = False
    replication_factor: ReplicationFactor = None
    stall_timeout: Annotated[
        str,
        _option(
            "Operations",
            metavar="TIME",
            help="/health fails if input waits this long for a commit.",
        ),
    ] = "10s"
    metrics_port: Annotated[
        int | None,
        _option(
            "Operations", min=0, max=65_535, metavar="PORT", help="Serve /metrics and /health."
        ),
    ] = None
    metrics_host: Annotated[
        str, _option("Operations", metavar="HOST", help="The address to serve them on.")
    ] = "127.0.0.1"
    log_format: Annotated[
        str, _option("Operations", metavar="FORMAT", help="The log's format: text or json.")
    ] = "text"

    def begin(self, kafka: KafkaOptions, scoring: ProcessorOptions, *topics: str) -> "RoleConfig":
        """Sets up logging and signals before the slow imports, then checks the arguments."""
        from motifstream.consumers.stage import service

        if self.log_format not in ("text", "json"):
            raise InputError(f"--log-format takes text or json, not {self.log_format!r}")
        service.catch_signals()
        log_format = service.use_log_format(as_json=self.log_format == "json")
        connection = kafka.connection()
        log_format.redact = connection.redact

        from motifstream.consumers.stage.pipeline import check_names
        from motifstream.consumers.stage.role import RoleConfig

        check_names(self.name, *topics)
        interval = parse_duration("--snapshot-interval", self.snapshot_interval)
        return RoleConfig(
            connection,
            scoring.settings(),
            self.name,
            self.state_dir,
            self.until_end,
            self.accept_loss,
            interval,
            self.replication_factor,
            parse_duration("--stall-timeout", self.stall_timeout),
        )

    def run(self, role: "Role") -> None:
        from motifstream.consumers.stage import monitor, service

        if self.metrics_port is not None:
            monitor.serve(role.monitor, self.metrics_host, self.metrics_port)
        service.run_until_signalled(role)

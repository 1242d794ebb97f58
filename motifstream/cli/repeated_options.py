"""A warning for an option that takes one value and is given several, such as a second `--input`."""

import logging
from collections import Counter
from typing import Any

from typer.core import TyperCommand

_log = logging.getLogger(__name__)


class WarningCommand(TyperCommand):
    """A command that warns of repeated options, of which Typer silently keeps the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = list(args)  # parsing empties the list
        rest = super().parse_args(ctx, args)
        _, _, mentioned = self.make_parser(ctx).parse_args(given)
        for option, count in Counter[Any](mentioned).items():
            if count > 1 and not (option.multiple or option.is_flag):
                # The values are left out, since a URL can hold a password.
                flag = max(option.opts, key=len)
                message = f"{flag} is given {count} times, and only the last is read"
                _warn(message, ctx.params.get("log_format"))
        return rest


def _warn(message: str, log_format: str | None) -> None:
    """A command that has `--log-format` has yet to set its log up, so that is done here."""
    if log_format is None:
        _log.warning("warning: %s", message)
        return
    from motifstream.consumers.stage.service import use_log_format

    use_log_format(as_json=log_format == "json")
    _log.warning("%s", message)

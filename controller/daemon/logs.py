"""The log: one JSON object a line, on standard error."""

import json
import logging
import sys
from datetime import UTC

from controller.daemon.clock import stamp
from controller.errors import InputError, RunError
from drivers.errors import HardwareError

_FORESEEN = (InputError, RunError, HardwareError, OSError)

_logger = logging.getLogger("qsirs.daemon")


def log(event: str, level: int = logging.INFO, /, **fields: object) -> None:
    """Record an event. At ERROR, the exception being handled is recorded too."""
    failure = sys.exception() if level >= logging.ERROR else None
    fields = {key: round(x, 2) if isinstance(x, float) else x for key, x in fields.items()}
    _logger.log(level, event, extra={"fields": fields}, exc_info=failure)


def explain(error: Exception) -> str:
    return str(error) if isinstance(error, _FORESEEN) else repr(error)


def log_fault(error: Exception) -> None:
    """Call while handling the error. One that nobody foresaw is logged with its traceback."""
    level = logging.WARNING if isinstance(error, _FORESEEN) else logging.ERROR
    log("fault", level, message=explain(error))


def log_to_stderr() -> None:
    """Libraries' warnings take the same form, so every line parses."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    _logger.setLevel(logging.INFO)


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {"time": stamp(record.created, UTC), "level": record.levelname.lower()}
        if record.name == _logger.name:
            line |= {"event": record.getMessage(), **getattr(record, "fields", {})}
        else:
            line |= {"event": "library", "logger": record.name, "message": record.getMessage()}
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)

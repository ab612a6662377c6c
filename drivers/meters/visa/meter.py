"""A meter that gives fresh readings, or says why it cannot."""

import contextlib
import logging
import statistics
import threading
from collections.abc import Callable
from typing import Self

from drivers.errors import HardwareError
from drivers.meters.receiver import DEVICE, Reading, Receiver, watts
from drivers.meters.replies import as_watts
from drivers.meters.settings import MeterSettings, Surroundings
from drivers.meters.visa.dialects import Dialect
from drivers.meters.visa.families import choose
from drivers.meters.visa.session import LinkError, Session

_log = logging.getLogger(__name__)

# SCPI sends ±9.9e37 for infinity and 9.91e37 for "not a number", as ordinary floats.
_SCPI_INFINITY = 9.9e37
_SCPI_NAN_FROM = 9.905e37
_ATTENUATE = "Add an attenuator and count it in probe.cable_loss_db, or lower the transmit power."


class VisaMeter(Receiver):
    """After a timeout it connects anew, because the late reply would answer the next query."""

    def __init__(self, settings: MeterSettings, around: Surroundings) -> None:
        self.settings, self._around = settings, around
        self._link: tuple[Session, Dialect] | None = None
        self._dialect: Dialect | None = None
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def identity(self) -> str:
        return self._dialect.identity if self._dialect else ""

    @property
    def dialect(self) -> str:
        return self._known().name

    @property
    def caution(self) -> str:
        return self._known().caution

    @property
    def can_zero(self) -> bool:
        return bool(self._known().zero_commands)

    @property
    def zero_needs_rf_off(self) -> bool:
        return self.can_zero and self._known().zero_needs_rf_off

    def open(self) -> None:
        """Connect, identify and set up. A refused port only shows once it is asked something."""
        self._attempt(lambda session, dialect: None)

    def zero(self) -> None:
        self._attempt(_zero)

    def read(self) -> Reading:
        return self._attempt(_read)

    def close(self) -> None:
        with self._lock:
            self._disconnect()

    def _known(self) -> Dialect:
        return self._dialect or self._attempt(lambda session, dialect: dialect)

    def _attempt[T](self, action: Callable[[Session, Dialect], T]) -> T:
        with self._lock:
            for _ in range(self.settings.retries):
                try:
                    return self._once(action)
                except LinkError as error:
                    _log.info("meter: %s; connecting again", error.cause)
            return self._once(action)

    def _once[T](self, action: Callable[[Session, Dialect], T]) -> T:
        try:
            self._link = self._link or self._connect()
            return action(*self._link)
        except BaseException:
            # Ctrl-C too can leave a reply on its way.
            self._disconnect()
            raise

    def _connect(self) -> tuple[Session, Dialect]:
        commands = self.settings.commands
        with contextlib.ExitStack() as undo:
            session = Session(self.settings)
            undo.callback(session.close)
            identity = session.identify(commands.identify if commands else "*IDN?")
            self._dialect = choose(self.settings, self._around, identity)
            _set_up(session, self._dialect)
            undo.pop_all()
        return session, self._dialect

    def _disconnect(self) -> None:
        if self._link is not None:
            self._link[0].close()
            self._link = None


def _set_up(session: Session, dialect: Dialect) -> None:
    if earlier := session.errors(dialect.error_query):
        _log.info("meter: errors from before this connection: %s", "; ".join(earlier))
    for command in dialect.setup():
        session.write(command)
    if not session.errors(dialect.error_query):
        return
    # Asking after each command costs 40 ms on a socket, so it is only done to find the culprit.
    for command in dialect.setup():
        session.write(command)
        if errors := session.errors(dialect.error_query):
            raise HardwareError(
                DEVICE,
                f"it refused {command} ({'; '.join(errors)})",
                "Check that it covers the site's frequency, and the settings in [meter].",
            )


def _zero(session: Session, dialect: Dialect) -> None:
    if not dialect.zero_commands:
        return
    dialect.zero(session)
    if errors := session.errors(dialect.error_query):
        raise HardwareError(
            DEVICE,
            f"zeroing failed ({'; '.join(errors)})",
            "Switch the transmitter off or take the sensor off the probe, then zero again.",
        )


def _read(session: Session, dialect: Dialect) -> Reading:
    samples = [_sample(session, dialect) for _ in range(dialect.repeats)]
    if isinstance(field := samples[0], complex):
        return Reading(abs(field) ** 2, dialect.noise_floor_dbm, field)
    return Reading(statistics.fmean(each.real for each in samples), dialect.noise_floor_dbm)


def _sample(session: Session, dialect: Dialect) -> float | complex:
    """In W, or the field."""
    measured = dialect.measure(session)
    value = 0.0 if isinstance(measured, complex) else measured
    errors = "; ".join(session.errors(dialect.error_query))
    if "overload" in errors.lower() or "overrange" in errors.lower():
        raise HardwareError(DEVICE, f"its input is overloaded ({errors})", _ATTENUATE)
    # Noise can make the power negative, and then a meter that shows dBm has no logarithm.
    if "log error" in errors.lower() or (value <= -_SCPI_INFINITY and not errors):
        return 0.0
    if errors or value >= _SCPI_NAN_FROM:
        raise LinkError(
            DEVICE,
            f"its reading is not valid ({errors or 'not a number'})",
            "Check that the sensor is connected and zeroed, and that nobody else is using it.",
        )
    if isinstance(measured, complex):
        return measured
    power_w = as_watts(value, dialect.unit)
    if power_w > watts(dialect.max_dbm):
        cause = f"its input is overloaded (above {dialect.max_dbm:g} dBm)"
        raise HardwareError(DEVICE, cause, _ATTENUATE)
    return power_w

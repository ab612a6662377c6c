"""Coils behind chained 74HC595 registers, and home sensors behind chained 74HC165s."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .parts import Pin, Spi


class Registers:
    """Both chains share one SPI bus. In each, register 0 is the one nearest to the board."""

    def __init__(
        self, motors: int, spi: "Spi", latch: "Pin", enable: "Pin", load: "Pin", covered: int
    ) -> None:
        self._spi, self._latch, self._load, self._covered = spi, latch, load, covered
        self._coils = bytearray((motors + 1) // 2)
        self._sensors = bytearray((motors + 7) // 8)
        # The registers wake up holding anything, so their outputs stay off until they are cleared.
        self.write()
        enable.value(0)

    def energize(self, motor: int, pattern: int) -> None:
        """Set a motor's four coils for the next `write`. Even motors have QA to QD."""
        index = -1 - (motor >> 1)  # The first byte sent travels farthest.
        shift = 4 * (motor & 1)
        self._coils[index] = self._coils[index] & (0xF0 >> shift) | pattern << shift

    def write(self) -> None:
        self._spi.write(self._coils)
        self._latch.value(1)
        self._latch.value(0)

    def sense(self) -> None:
        """Sample all sensors. This also shifts the coil chain, but not its latched outputs."""
        self._load.value(0)
        self._load.value(1)
        self._spi.readinto(self._sensors)

    def on_sensor(self, motor: int) -> bool:
        return self._sensors[motor >> 3] >> (motor & 7) & 1 == self._covered

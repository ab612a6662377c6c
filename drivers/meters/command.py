"""Any program that prints the power. It is started for each reading, without a shell."""

import re
import subprocess

from drivers.errors import HardwareError
from drivers.meters.receiver import DEVICE, Reading
from drivers.meters.sampled import SampledReceiver


class CommandReceiver(SampledReceiver):
    def open(self) -> None:
        self.read()

    def close(self) -> None:
        """Nothing stays running."""

    def samples(self, count: int) -> list[Reading]:
        self.identity = " ".join(self.settings.command)[:80]
        averages_itself = any("{averages}" in word for word in self.settings.command)
        return [self.parsed(self._run(count)) for _ in range(1 if averages_itself else count)]

    def _run(self, averages: int) -> str:
        """The last line that it prints."""
        settings, values = self.settings, self.settings.placeholders(self.around.frequency_hz)
        values["averages"] = str(averages)
        words = [
            re.sub(r"\{(\w+)\}", lambda m: values.get(m[1], m[0]), w) for w in settings.command
        ]
        if (beside := self.around.folder / words[0]).is_file():
            words[0] = str(beside.absolute())
        try:
            done = subprocess.run(
                words,
                cwd=self.around.folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=settings.timeout_s,
            )
        except subprocess.TimeoutExpired:
            cause = f"{self.identity} did not end in {settings.timeout_s:g} s"
            remedy = "It has to print one reading and end. If it is only slow, raise timeout_s."
            raise HardwareError(DEVICE, cause, remedy) from None
        except (OSError, ValueError) as error:
            cause = f"{words[0]} cannot be started ({getattr(error, 'strerror', error)})"
            raise HardwareError(DEVICE, cause, "Correct `command`.") from None
        if done.returncode:
            said = " ".join(done.stderr.decode(errors="replace").split())[-200:] or "no message"
            cause = f"{self.identity} ended with status {done.returncode} ({said})"
            raise HardwareError(DEVICE, cause, "Run it by hand in the site file's folder.")
        lines = done.stdout.decode(errors="replace").strip().splitlines() or [""]
        # JSON may be printed over many lines.
        return "".join(lines) if lines[0].strip() in ("{", "[") else lines[-1]

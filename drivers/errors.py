"""What the drivers raise."""


class HardwareError(Exception):
    """A device failed or refused. Carries the likely cause and the next step."""

    def __init__(self, device: str, cause: str, remedy: str) -> None:
        super().__init__(device, cause, remedy)
        self.device, self.cause, self.remedy = device, cause, remedy

    @property
    def detail(self) -> str:
        """For where the device is named already."""
        return f"{self.cause}. {self.remedy}"

    def __str__(self) -> str:
        return f"{self.device}: {self.detail}"

"""The [mqtt] table of the site file."""

from pathlib import Path
from typing import Self

from pydantic import Field, field_validator, model_validator

from drivers.config import Section

_FILES = ("ca_file", "cert_file", "key_file", "password_file")


class MqttSettings(Section):
    """Where the broker is and how to log in. The password itself is never held here."""

    host: str | None = Field(default=None, pattern=r"^[A-Za-z0-9_.:%-]{1,253}$")
    port: int | None = Field(default=None, ge=1, le=65535)
    prefix: str = "qsirs"
    keepalive_s: int = Field(default=10, ge=1, le=600)
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    username: str | None = None
    password_env: str = Field(default="QSIRS_MQTT_PASSWORD", pattern=r"^[A-Za-z_]\w*$")
    password_file: Path | None = None

    @field_validator("prefix")
    @classmethod
    def _plain_topic(cls, prefix: str) -> str:
        levels_named = all(prefix.split("/")) and len(prefix) <= 200
        if not levels_named or not prefix.isprintable() or set(prefix) & set("+#$"):
            raise ValueError(
                "the prefix is not a plain MQTT topic. Use names joined by /, without +, # or $."
            )
        return prefix

    @model_validator(mode="after")
    def _certificates_need_tls(self) -> Self:
        if not self.tls and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError("a certificate is given but TLS is off. Set tls = true.")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file is given without cert_file. Name the certificate too.")
        return self

    @property
    def address(self) -> tuple[str, int]:
        """Host and port. A site that names no host uses a broker on this machine."""
        return self.host or "127.0.0.1", self.port or (8883 if self.tls else 1883)

    def located(self, folder: Path) -> Self:
        """The same settings with relative file names taken from the site file's folder."""
        files = {key: getattr(self, key) for key in _FILES}
        return self.model_copy(
            update={key: folder / path.expanduser() for key, path in files.items() if path}
        )

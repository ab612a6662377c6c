"""One attempt to log in to an MQTT broker, and why it failed."""

import contextlib
import logging
import os
import socket
import ssl
from collections.abc import AsyncIterator

import aiomqtt

from drivers.links.client import Client
from drivers.links.link import LinkError
from drivers.links.settings import MqttSettings

TIMEOUT_S = 5.0
_USERNAME_ENV = "QSIRS_MQTT_USERNAME"
_LOGIN_REFUSED = (4, 5, 134, 135)

# The libraries log each packet and each lost connection. Failures reach the user as LinkError.
_QUIET = logging.Logger("qsirs.mqtt", logging.CRITICAL)


@contextlib.asynccontextmanager
async def connection(
    settings: MqttSettings, identifier: str, will: tuple[str, bytes] | None
) -> AsyncIterator[aiomqtt.Client]:
    """A fresh client each time: one that has lost its connection cannot be trusted to return."""
    client = _configured(settings, identifier, will)
    try:
        async with client, client.while_open():
            yield client
    finally:
        client.abandon()


def _configured(settings: MqttSettings, identifier: str, will: tuple[str, bytes] | None) -> Client:
    return Client(
        *settings.address,
        identifier=identifier,
        username=settings.username or os.environ.get(_USERNAME_ENV),
        password=_password(settings),
        tls_context=_tls_context(settings) if settings.tls else None,
        will=aiomqtt.Will(*will, qos=1, retain=True) if will else None,
        clean_session=True,
        keepalive=settings.keepalive_s,
        timeout=TIMEOUT_S,
        max_inflight_messages=1000,
        logger=_QUIET,
        # Without this, a command and its reply take 88 ms instead of 1 ms.
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )


def explain(error: Exception, settings: MqttSettings) -> LinkError:
    broker = "the broker at {}:{}".format(*settings.address)
    if isinstance(error, aiomqtt.MqttCodeError) and error.rc in _LOGIN_REFUSED:
        return LinkError(
            f"{broker} refused the login",
            f"Check username, and the password in {settings.password_env} or password_file.",
            lasting=True,
        )
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return LinkError(
            f"the certificate of {broker} is not trusted ({error})",
            "Name its authority in ca_file, and use the host name on the certificate.",
            lasting=True,
        )
    return LinkError(
        f"no connection to {broker} ({error})",
        "Check that it, or `qsirs sim`, is running, and host, port and tls in [mqtt].",
    )


def _password(settings: MqttSettings) -> str | None:
    """Read at each connection, so that a changed password needs no restart."""
    if settings.password_file is None:
        return os.environ.get(settings.password_env)
    try:
        return settings.password_file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", "it is not UTF-8")  # The error would quote the bytes.
        raise LinkError(
            f"cannot read {settings.password_file} ({reason})",
            "Correct password_file in [mqtt].",
            lasting=True,
        ) from None


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            # An empty passphrase makes an encrypted key fail instead of prompting.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise LinkError(
            f"cannot load the TLS files ({error.strerror or error})",
            "Check that ca_file, cert_file and key_file in [mqtt] are unencrypted PEM files.",
            lasting=True,
        ) from error
    return context

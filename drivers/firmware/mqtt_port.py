"""The protocol over Wi-Fi and MQTT, with umqtt.simple."""

from .backoff import Backoff
from .frames import HEARTBEAT_S, OFFLINE, topic
from .streams import watch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .config import Config
    from .core import Core

_TIMEOUT_S = 2
_LAST_RETRY_S = 8
_REJOIN_S = 30
_BACKLOG = 8


class MqttPort:
    """`suspend` turns the coils off. It is called before connecting, which blocks."""

    def __init__(self, core: "Core", config: "Config", suspend: "Callable[[], None]") -> None:
        import network

        self._core, self._suspend = core, suspend
        self._wifi, self._mqtt = config["wifi"], config["mqtt"]
        self._wlan = network.WLAN(network.STA_IF)
        self._wlan.active(True)
        self._client: Any = None
        self._requests: list[bytes] = []
        self._retry = Backoff(1, _LAST_RETRY_S)
        self._beat_at = self._join_at = self._core.uptime_s()

    def serve(self) -> None:
        try:
            if self._client:
                self._exchange()
            elif not self._wlan.isconnected():
                self._join()
            elif self._retry.due(self._core.uptime_s()):
                self._connect()
        # umqtt reports a broken connection in many ways, assertions among them.
        except Exception as error:
            print("mqtt:", repr(error))  # The console is the only way left to tell why.
            client, self._client = self._client, None
            if client and client.sock:
                client.sock.close()
            self._retry.hold_off(self._core.uptime_s())

    def _join(self) -> None:
        if self._core.uptime_s() >= self._join_at:
            self._join_at = self._core.uptime_s() + _REJOIN_S
            self._suspend()
            self._wlan.connect(self._wifi["ssid"], self._wifi["password"])

    def _connect(self) -> None:
        from umqtt.simple import MQTTClient

        self._suspend()
        mqtt = self._mqtt
        client = self._client = MQTTClient(
            # Some brokers deny an id that looks like a topic.
            (mqtt["prefix"] + "-" + self._core.panel_id).replace("/", "-").encode(),
            mqtt["host"],
            port=mqtt["port"] or (8883 if mqtt["ca_file"] else 1883),
            # As bytes, since umqtt takes the length of a string for its size.
            user=mqtt["username"].encode(),
            password=mqtt["password"].encode(),
            keepalive=3 * HEARTBEAT_S,
            ssl=_Prompt(_tls_context(mqtt) if mqtt["ca_file"] else None),
        )
        client.set_callback(self._on_command)
        client.set_last_will(self._topic("status"), OFFLINE, retain=True, qos=1)
        client.connect(clean_session=True, timeout=_TIMEOUT_S)
        self._limit_waits()
        self._requests = []
        client.subscribe(self._topic("command"), qos=1)
        self._retry.reset()
        self._beat_at = self._core.uptime_s()

    def _limit_waits(self) -> None:
        """umqtt would wait for a receipt for ever, with the coils on."""
        self._readable = watch(self._client.sock)
        wait_msg = self._client.wait_msg

        def wait_briefly() -> object:
            if not self._readable(1000 * _TIMEOUT_S):
                raise OSError("the broker is silent")
            return wait_msg()

        self._client.wait_msg = wait_briefly

    def _exchange(self) -> None:
        if self._readable(0):
            self._client.check_msg()
        if self._requests:
            reply = self._core.handle(self._requests.pop(0))
            if reply:
                self._publish("reply", reply, False)
        elif self._core.uptime_s() >= self._beat_at:
            self._beat_at = self._core.uptime_s() + HEARTBEAT_S
            self._publish("status", self._core.heartbeat(), True)

    def _on_command(self, _topic: bytes, payload: bytes) -> None:
        # Only queued: this may be called in the middle of a publish.
        self._requests = self._requests[1 - _BACKLOG :] + [payload]

    def _publish(self, leaf: str, payload: bytes, retain: bool) -> None:
        self._client.pid %= 65535  # umqtt lets its 16-bit packet id overflow.
        self._client.publish(self._topic(leaf), payload, retain=retain, qos=1)

    def _topic(self, leaf: str) -> bytes:
        return topic(self._mqtt["prefix"], self._core.panel_id, leaf).encode()


class _Prompt:
    """Takes the place of umqtt's TLS context, which alone sees the socket before it is wrapped.

    umqtt writes a message in parts. Left to wait for each other, they halt the motors for 48 ms.
    """

    def __init__(self, tls: "Any") -> None:
        self.tls = tls

    def wrap_socket(self, sock: "Any", server_hostname: str) -> object:
        import socket

        try:
            sock.setsockopt(getattr(socket, "IPPROTO_TCP", 6), getattr(socket, "TCP_NODELAY", 1), 1)
        except OSError:
            pass  # It only saves time.
        return self.tls.wrap_socket(sock, server_hostname=server_hostname) if self.tls else sock


def _tls_context(mqtt: "Config") -> object:
    import ssl

    import ntptime  # type: ignore[import-not-found]

    # A board boots without the date, and no certificate is valid then.
    ntptime.host = mqtt["ntp_host"]
    ntptime.settime()
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(cafile=mqtt["ca_file"])
    return context

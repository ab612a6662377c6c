"""The protocol's MQTT topics, and what a panel's status topic holds."""

HEARTBEAT_S = 5
OFFLINE = b"offline"


def topic(prefix: str, panel_id: str, leaf: str) -> str:
    """`leaf` is command, reply or status."""
    return f"{prefix}/panels/{panel_id}/{leaf}"

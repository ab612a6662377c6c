"""panel.json: the one file that differs from board to board."""

import json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Config = dict[str, Any]

_REQUIRED = object()
_DEFAULTS: "Config" = {
    "version": 1,
    "id": _REQUIRED,
    "motors": _REQUIRED,
    "max_moving": 8,
    "max_speed_steps_per_s": 500,
    "travel_steps": None,
    "sensor_covered": 0,
    "link": "usb",
    "spi": {"bus": 0, "hz": 1_000_000, "sck": 18, "mosi": 19, "miso": 16},
    "pins": {"latch": 17, "enable": 20, "load": 21, "service": 22},
    "uart": {"bus": 0, "baud": 115200, "tx": 0, "rx": 1},
    "wifi": {"ssid": None, "password": None},
    "mqtt": {
        "host": None,
        "port": None,
        "prefix": "qsirs",
        "username": "",
        "password": "",
        "ca_file": None,
        "ntp_host": None,
    },
}
_ID_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_.-"


def load_config(path: str) -> "Config":
    """The file's settings over the defaults. Raises ValueError, naming the key."""
    with open(path, "rb") as file:
        config = _merged(_DEFAULTS, json.loads(file.read()), "")
    name = config["id"]
    _require(config["version"] == 1, "version must be 1")
    _require(
        isinstance(name, str) and 0 < len(name) <= 32 and not name.strip(_ID_LETTERS),
        "id must be 1 to 32 letters, digits, dots, dashes or underscores",
    )
    for key in ("motors", "max_moving", "max_speed_steps_per_s"):
        _require(isinstance(config[key], int) and config[key] > 0, key + " must be 1 or more")
    travel = config["travel_steps"]
    _require(
        travel is None or (isinstance(travel, list) and len(travel) == 2 and travel[0] < travel[1]),
        "travel_steps must be [lowest, highest]",
    )
    _require(config["sensor_covered"] in (0, 1), "sensor_covered must be 0 or 1")
    _require(config["link"] in ("usb", "uart", "mqtt"), "link must be usb, uart or mqtt")
    if config["link"] == "mqtt":
        for key in ("username", "password"):
            _require(isinstance(config["mqtt"][key], str), "mqtt." + key + " must be in quotes")
        _require(config["wifi"]["ssid"] and config["mqtt"]["host"], "set wifi.ssid and mqtt.host")
        _require(config["mqtt"]["ntp_host"] or not config["mqtt"]["ca_file"], "set mqtt.ntp_host")
    return config


def _merged(defaults: "Config", given: "Config", place: str) -> "Config":
    _require(isinstance(given, dict), (place[:-1] or "the file") + " must be an object")
    for key in given:
        _require(key in defaults, "unknown key " + place + key)
    config: Config = {}
    for key, default in defaults.items():
        if isinstance(default, dict):
            config[key] = _merged(default, given.get(key, {}), key + ".")
        else:
            config[key] = given.get(key, default)
            _require(config[key] is not _REQUIRED, key + " is missing")
    return config


def _require(holds: object, problem: str) -> None:
    if not holds:
        raise ValueError("panel.json: " + problem)

"""MicroPython's `machine`, for its Unix build: registers, rotors and sensors, in its own Python."""

import json
import os
import time

TURN, SENSOR = 64, 4
_LATCH, _LOAD = 17, 21
_POLES = {0b0011: 0, 0b0110: 1, 0b1100: 2, 0b1001: 3}

with open("rotors.json") as _file:
    _rotors = json.load(_file)
_shifted = bytearray()


class Pin:
    IN = OUT = PULL_UP = None

    def __init__(self, number, *_, value=1):
        self._number = number

    def value(self, level=None):
        if self._number == _LATCH and level:
            _pull()
        return 1


class SPI:
    def __init__(self, *_, **__):
        pass

    def write(self, data):
        _shifted[:] = data

    def readinto(self, data):
        data[:] = b"\xff" * len(data)
        for motor, rotor in enumerate(_rotors):
            if rotor % TURN >= TURN - SENSOR:
                data[motor // 8] ^= 1 << motor % 8


class WDT:
    def __init__(self, timeout):
        pass

    def feed(self):
        time.sleep_us(100)


def _pull():
    resting = True
    for motor, rotor in enumerate(_rotors):
        if coils := _shifted and _shifted[-1 - motor // 2] >> 4 * (motor % 2) & 15:
            _rotors[motor] += (0, 1, -2, -1)[(_POLES[coils] - rotor) % 4]
            resting = False
    if resting:
        with open("rotors.new", "w") as file:
            json.dump(_rotors, file)
        os.rename("rotors.new", "rotors.json")

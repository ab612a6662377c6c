"""A board's surroundings, bit by bit: 74HC595s, 74HC165s, rotors and home sensors."""

import random
import types

TURN = 64
POLES = {(1, 1, 0, 0): 0, (0, 1, 1, 0): 1, (0, 0, 1, 1): 2, (1, 0, 0, 1): 3}


class Chips:
    """Lists run from the board outward: QA to QH of each 595, and H to A of each 165."""

    def __init__(self, motors, covered=0):
        self.rng = random.Random(motors)
        self.covered = covered
        self.rotors = [self.rng.randrange(TURN) for _ in range(motors)]
        self.jammed = set()
        self.now_us = 0
        self.most_on = self.lost_steps = 0
        self.shortest_step_us = float("inf")
        self._stepped_us = {}
        self._inputs = [0] * (8 * -(-motors // 8))
        self.power_on()

    def power_on(self):
        """The registers wake up holding anything. A resistor keeps their outputs off."""
        bits = 8 * -(-len(self.rotors) // 2)
        self._shift, self._latched = (self.rng.choices((0, 1), k=bits) for _ in range(2))
        self.levels = {"latch": 0, "enable": 1, "load": 1}

    def pin(self, name):
        return types.SimpleNamespace(value=lambda level: self._drive(name, level))

    def write(self, data):
        for byte in data:
            for bit in range(7, -1, -1):
                self._clock(byte >> bit & 1)

    def readinto(self, data):
        for index in range(len(data)):
            data[index] = sum(self._clock(1) << bit for bit in range(7, -1, -1))

    def energized(self):
        coils = {m: tuple(self._latched[4 * m : 4 * m + 4]) for m in range(len(self.rotors))}
        return {} if self.levels["enable"] else {m: on for m, on in coils.items() if any(on)}

    def _clock(self, bit):
        self._shift = [bit, *self._shift[:-1]]
        if not self.levels["load"]:
            return self._inputs[0]
        out, *self._inputs = [*self._inputs, 0]
        return out

    def _drive(self, name, level):
        rising = level > self.levels[name]
        self.levels[name] = level
        if name == "load" and not level:
            for motor, rotor in enumerate(self.rotors):
                on_sensor = rotor % TURN >= TURN - 4
                self._inputs[motor ^ 7] = self.covered if on_sensor else 1 - self.covered
        elif name != "load":
            if name == "latch" and rising:
                self._latched = list(self._shift)
            self._pull()

    def _pull(self):
        energized = self.energized()
        self.most_on = max(self.most_on, len(energized))
        for motor, coils in energized.items():
            # A rotor follows a neighbouring pole. Facing the opposite one, it falls either way.
            step = (0, 1, -2, -1)[(POLES[coils] - self.rotors[motor]) % 4]
            if step and motor not in self.jammed:
                self.rotors[motor] += step
                self.lost_steps += step == -2
                since_us = self.now_us - self._stepped_us.get(motor, -1e9)
                self.shortest_step_us = min(self.shortest_step_us, since_us)
                self._stepped_us[motor] = self.now_us

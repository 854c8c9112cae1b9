"""The clocks of the test's own process, which it can step, or let run ahead."""

import time


class Clock:
    def __init__(self, monkeypatch):
        self.stepped = self._passed = 0.0
        wall, uptime = time.time, time.clock_gettime
        monkeypatch.setattr(time, "time", lambda: wall() + self._passed + self.stepped)
        monkeypatch.setattr(time, "clock_gettime", lambda which: uptime(which) + self._passed)

    def step(self, seconds):
        """As a time server or a hand does: no time passes."""
        self.stepped += seconds

    def let_pass(self, seconds):
        self._passed += seconds

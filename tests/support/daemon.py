"""`emoedge run` as a process of its own."""

import json
import os
import signal
import subprocess

from tests.support.needs import BIN


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(os.fspath(value) if isinstance(value, os.PathLike) else value)


def write_config(path, **values):
    path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in values.items()))
    return path


def simulated(device="one", speed=10, mood="neutral", **settings):
    """A `[[device]]` whose simulated wearer keeps one mood and a good fit."""
    options = {"speed": speed, "script": [{"mood": mood, "seconds": 60}]}
    return {"id": device, "source": "simulator", "options": options, **settings}


class Daemon:
    """A context manager. Keywords are those of the configuration; `port` adds an MQTT sink."""

    def __init__(self, folder, *devices, port=None, env=None, **values):
        self.values = {"node": "test", "device": list(devices), "sink": {}, **values}
        if port:
            sinks = self.values["sink"]
            self.values["sink"] = {**sinks, "mqtt": {"port": port, **sinks.get("mqtt", {})}}
        self.config = folder / f"{self.values['node']}.toml"
        self._log = self.config.with_suffix(".log")
        self._env = env or {}
        self.process = None

    @property
    def log(self):
        return self._log.read_text()

    def start(self):
        write_config(self.config, **self.values)
        with self._log.open("a") as log:
            self.process = subprocess.Popen(
                [BIN / "emoedge", "run", "--config", self.config],
                stdout=log,
                stderr=log,
                env={**os.environ, **self._env},
            )

    def reload(self, **values):
        self.values |= values
        write_config(self.config, **self.values)
        self.process.send_signal(signal.SIGHUP)

    def stop(self, how=signal.SIGTERM):
        """Gives the exit status."""
        self.process.send_signal(how)
        try:
            return self.process.wait(30)
        finally:
            self.process.kill()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, failure, *_):
        self.stop()
        if failure:
            print(self.log)

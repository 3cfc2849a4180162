"""Real servers that messages go through, on loopback: ntfy and Mosquitto."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import httpx
import paho.mqtt.client as mqtt

from tests.support import ROOT
from tests.support.processes import until


def find_program(name):
    folders = (os.environ["PATH"], "/usr/sbin", str(ROOT / ".venv" / "ntfy" / "bin"))
    return shutil.which(name, path=os.pathsep.join(folders))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class _Server:
    def __init__(self, port, *command):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.host, self._popen = f"127.0.0.1:{port}", subprocess.Popen(command, **quiet)

        def is_up():
            assert self._popen.poll() is None
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                return True

        until(is_up)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._popen.kill()
        self._popen.wait()


class Ntfy(_Server):
    def __init__(self, folder, *options):
        port = free_port()
        (folder / "ntfy.yml").touch()  # and not the machine's own
        place = ("--config", folder / "ntfy.yml", "--listen-http", f"127.0.0.1:{port}")
        polling = ("--visitor-request-limit-burst", "100000")
        super().__init__(port, find_program("ntfy"), "serve", *place, *polling, *map(str, options))

    def messages(self, topic, start=""):
        """Return what a phone would have had, with a title that starts so."""
        lines = httpx.get(f"http://{self.host}/{topic}/json?poll=1", verify=False).text.splitlines()
        return [m for m in map(json.loads, lines) if m.get("title", "").startswith(start)]


class Broker(_Server):
    """It allows the topics under ictal/, and `got` has what a subscriber has had of those."""

    def __init__(self, folder):
        port, self.got, ready = free_port(), [], []
        # Mosquitto gives up root, and could then not look into the test's folder.
        self._rules = tempfile.TemporaryDirectory()
        (rules := Path(self._rules.name, "acl")).write_text("topic readwrite ictal/#\n")
        rules.parent.chmod(0o755)
        settings = f"listener {port} 127.0.0.1\nallow_anonymous true\nacl_file {rules}\n"
        (folder / "mq.conf").write_text(settings)
        super().__init__(port, find_program("mosquitto"), "-c", folder / "mq.conf")
        self._client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe("ictal/#", 1)
        client.on_subscribe = lambda *_: ready.append(True)
        client.on_message = lambda _, __, m: self.got.append(json.loads(m.payload) | {"qos": m.qos})
        client.connect("127.0.0.1", port)
        client.loop_start()
        until(lambda: ready)

    def unsubscribe(self):
        done = []
        self._client.on_unsubscribe = lambda *_: done.append(True)
        self._client.unsubscribe("ictal/#")
        until(lambda: done)

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
        super().__exit__()
        self._rules.cleanup()


class Nginx(_Server):
    """The manual's example, before a service on `port`."""

    def __init__(self, folder, port):
        example = (ROOT / "docs/examples/nginx.conf").read_text().replace("8765", str(port))
        kinds, own = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"), free_port()
        paths = "".join(f"{kind}_temp_path {folder};" for kind in kinds)
        (folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {folder}/pid; events {{}}\n"
            f"http {{ access_log off; {paths} server {{ listen 127.0.0.1:{own};\n{example}}} }}"
        )
        super().__init__(own, find_program("nginx"), "-e", "stderr", "-c", folder / "nginx.conf")

import contextlib
import os

import pytest

from tests.support.brokers import Broker, Ntfy, find_program
from tests.support.processes import Process
from tests.support.targets import Target


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def target(stack):
    return lambda *mode: stack.enter_context(Target(*mode))


@pytest.fixture
def listen(tmp_path):
    def start(service, *arguments, **environment):
        environment = os.environ | {"XDG_STATE_HOME": str(tmp_path / "state"), **environment}
        return Process("listen", service.url, *arguments, env=environment)

    return start


@pytest.fixture
def broker(stack, tmp_path, absent):
    if not find_program("mosquitto"):
        absent("Mosquitto is not installed")
    return stack.enter_context(Broker(tmp_path))


@pytest.fixture
def ntfy(stack, tmp_path, absent):
    """Start a real ntfy server with these options."""
    if not find_program("ntfy"):
        absent("ntfy is not installed; .ci/run shows how")
    return lambda *options: stack.enter_context(Ntfy(tmp_path, *options))

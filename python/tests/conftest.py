import json
import subprocess
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

ROOT = Path(__file__).resolve().parents[2]

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def steps(random):
    return np.repeat([0.0, 4.0, 1.0], 100) + 0.2 * random.normal(size=300)


@pytest.fixture
def design(random):
    matrix = random.normal(size=(60, 12))
    return matrix, 3 * matrix[:, 2] - 2 * matrix[:, 7] + 0.05 * random.normal(size=60)


@pytest.fixture
def root():
    return ROOT


@pytest.fixture(scope="session")
def binary():
    """The command, as its own tests build it."""
    build = ["cargo", "test", "--no-run", "--test", "cli", "--message-format", "json"]
    messages = subprocess.run(build, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout.splitlines()
    built = [message for message in map(json.loads, messages) if message.get("executable")]
    return next(message["executable"] for message in built if message["target"]["kind"] == ["bin"])

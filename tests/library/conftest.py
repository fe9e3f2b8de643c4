import pytest
from environments import Signal
from small_policies import learn


@pytest.fixture(scope="session")
def signal_policy():
    return learn(Signal(), 300)

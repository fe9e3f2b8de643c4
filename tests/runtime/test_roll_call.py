import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from rtthink import RunError
from rtthink.runtime.roll_call import roll_call


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"127.0.0.1:{server.getsockname()[1]}"


def test_each_process_learns_every_text_in_order_whoever_comes_first():
    address = free_address()
    with ThreadPoolExecutor(3) as threads:
        heard = threads.map(lambda rank: roll_call(address, 3, rank, "abc"[rank], 30), [2, 1, 0])
        assert list(heard) == [["a", "b", "c"]] * 3


@pytest.mark.parametrize("rank", [0, 1])
def test_a_process_that_is_left_alone_gives_up(rank):
    with pytest.raises(RunError, match="did not all meet"):
        roll_call(free_address(), 2, rank, "", 0.2)

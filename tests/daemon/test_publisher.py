from contextlib import closing

import pytest
import zmq

from bci_online.errors import BciError
from bci_online.transport.messages import Status
from bci_online.transport.publisher import Publisher
from tests.daemon.rig import Subscriber
from tests.support import wait_for


def test_a_subscriber_that_never_reads_holds_up_neither_the_publisher_nor_the_others():
    with Publisher("tcp://localhost:*") as publisher, zmq.Context() as context, context.socket(zmq.SUB) as stuck:
        stuck.rcvhwm = 1
        stuck.subscribe(b"")
        stuck.connect(publisher.address)
        wait_for(lambda: publisher.send(Status(source="waiting")) or stuck.poll(0))
        for _ in range(5000):  # 50 MB: far more than the queues and the sockets hold
            publisher.send(Status(source="waiting", detail="x" * 10_000))
        with closing(Subscriber(publisher.address)) as other:
            wait_for(lambda: publisher.send(Status(source="connected")) or other.drain() or other.messages)
        kept = 0
        while stuck.poll(200):
            kept += len(stuck.recv()) > 10_000
    assert kept < 4000
    assert other.messages[0].seq > 5000


@pytest.mark.parametrize("address", ["5555", "127.0.0.1:5555", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", ""])
def test_what_is_no_address_is_refused_with_an_example(address):
    with pytest.raises(BciError, match=r"not an address.*tcp://127.0.0.1:5555"):
        Publisher(address)


def test_an_address_beyond_loopback_is_refused_before_anything_is_bound(monkeypatch):
    monkeypatch.setattr(zmq.Socket, "bind", lambda *_: pytest.fail("it was bound"))
    with pytest.raises(BciError, match=r"--keys.*--insecure"):
        Publisher("tcp://*:5555")

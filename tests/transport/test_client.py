import asyncio
import json
import math
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import bci_online
from bci_online import BciError, Client, Command, Expired, Gap, Offline, Online, State, Status
from bci_online.transport.messages import to_frame
from tests.support import free_address, wait_for
from tests.transport.scripted import PATIENCE_S, ScriptedDaemon, command, state, status


@pytest.fixture
def client(daemon):
    """Already online."""
    with Client(daemon.address, heartbeat_timeout_s=math.inf) as client:
        daemon.await_subscriber()
        daemon.send(status())
        assert take(client, 2)[0] == Online(run=daemon.numbering.run, restarted=False)
        yield client


def take(client, count):
    return [client.receive(PATIENCE_S) for _ in range(count)]


def test_iteration_gives_typed_messages_in_order(daemon, client):
    sent = [command("left"), status("lost"), command("右")]
    daemon.send(state(), *sent)
    assert [message for _, message in zip(sent, client, strict=False)] == sent
    assert client.online


def test_only_the_types_asked_for_come_but_heartbeats_still_count(daemon):
    with Client(daemon.address, types="state", heartbeat_timeout_s=math.inf) as client:
        daemon.await_subscriber("state", "status")
        daemon.send(status())
        assert isinstance(client.receive(PATIENCE_S), Online)
        daemon.numbering.stamp(status())
        daemon.send(command(), status(), state())
        assert isinstance(client.receive(PATIENCE_S), State)


@pytest.mark.parametrize("timeout_s", [0, 0.01, -1, math.nan])
def test_a_timeout_gives_none(client, timeout_s):
    assert client.receive(timeout_s) is None
    assert asyncio.run(client.receive_async(timeout_s)) is None


def test_a_command_that_arrives_late_is_dropped(daemon, client):
    daemon.send(command("left", age_s=5, ttl_ms=250), command("right"))
    expired, fresh = take(client, 2)
    assert isinstance(expired, Expired)
    assert expired.age_ms >= 5000
    assert fresh.command == "right"


def test_a_command_expires_in_the_inbox_even_if_the_daemons_clock_is_ahead(daemon, client):
    daemon.send(command(age_s=-3600, ttl_ms=1e-6))
    assert isinstance(client.receive(PATIENCE_S), Expired)


def test_lost_messages_are_counted_by_type(daemon, client):
    daemon.numbering.stamp(command())  # before the first that it hears, nothing counts as lost
    daemon.send(command())
    for _ in range(3):
        daemon.numbering.stamp(command())
    daemon.send(status(), command("right"), command("foot"))
    first, beat, gap, *rest = take(client, 5)
    assert (type(first), type(beat), gap) == (Command, Status, Gap(of="command", missed=3))
    assert [message.command for message in rest] == ["right", "foot"]


def test_an_app_that_does_not_read_keeps_the_newest_and_hears_of_the_loss(daemon, client, caplog):
    daemon.send(*(status() for _ in range(1500)), b"status end")
    wait_for(lambda: "Ignoring" in caplog.text)
    gap, *kept = iter(lambda: client.receive(0), None)
    assert gap == Gap(of="status", missed=500)
    assert [message.seq for message in kept] == list(range(501, 1501))


def test_a_restart_is_reported_and_is_no_gap():
    address = free_address()
    with Client(address, heartbeat_timeout_s=math.inf) as client:
        for restarted in (False, True):
            with ScriptedDaemon(address) as daemon:
                daemon.await_subscriber()
                for _ in range(5 * restarted):
                    daemon.numbering.stamp(command())
                daemon.send(sent := command())
                assert take(client, 2) == [Online(run=daemon.numbering.run, restarted=restarted), sent]


def test_silence_is_reported_once_and_so_is_its_end(daemon):
    with Client(daemon.address, types=(), heartbeat_timeout_s=0.05) as client:
        assert daemon.address in client.receive(PATIENCE_S).detail  # no daemon has spoken yet
        assert client.receive(0.2) is None
        for _ in range(2):
            while not isinstance(event := daemon.repeat_until(lambda: client.receive(0), status()), Online):
                pass
            assert not event.restarted
            assert isinstance(client.receive(PATIENCE_S), Offline)
        wait_for(lambda: not client.online)


def test_foreign_frames_are_skipped_with_one_warning_and_new_fields_are_ignored(daemon, client, caplog):
    newer = command()
    newer.v = 2
    extended = json.loads(to_frame(daemon.numbering.stamp(command("foot")))[8:]) | {"added": [1]}
    daemon.send(b"command ", b"command {}", b'status {"type":"status","source":"lost","detail":"\xff"}', newer)
    daemon.send(b"commands {}", b"command " + json.dumps(extended).encode())
    assert client.receive(PATIENCE_S).command == "foot"
    assert caplog.text.count("Ignoring") == 1


def test_asyncio_iteration_survives_cancellation_and_ends_on_close(daemon, client):
    async def app():
        waiting = asyncio.create_task(client.receive_async())
        await asyncio.sleep(0)
        waiting.cancel()
        asyncio.get_running_loop().call_soon(daemon.send, command("left"), command("right"))
        names = []
        async with client:
            async for message in client:
                names.append(message.command)
                if len(names) == 2:
                    asyncio.get_running_loop().call_soon(client.close)
        return names

    assert asyncio.run(app()) == ["left", "right"]


def test_closing_from_another_thread_ends_iteration_and_leaves_no_thread():
    before = set(threading.enumerate())
    client = Client(free_address(), heartbeat_timeout_s=math.inf)
    with ThreadPoolExecutor() as pool:
        reading = pool.submit(list, client)
        client.close()
        assert reading.result(PATIENCE_S) == []
    client.close()
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"address": "5555"}, "such as tcp://"),
        ({"address": "tcp://*:5555"}, "such as tcp://"),
        ({"address": "tcp://127.0.0.1:99999"}, "such as tcp://"),
        ({"address": "ipc://" + "x" * 300}, "such as tcp://"),
        ({"types": ["commands"]}, "no message type 'commands'"),
        ({"heartbeat_timeout_s": 0}, "above 0"),
        ({"key": "missing.key"}, "bci keys"),
    ],
)
def test_mistakes_are_refused(options, words):
    with pytest.raises(BciError, match=words):
        Client(**options)


def test_importing_the_client_loads_nothing_heavy():
    code = "import sys; from bci_online import Client, Command, Offline; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "zmq" in loaded
    assert not loaded & {"numba", "scipy", "sklearn", "mne", "pylsl", "numpy", "aiohttp", "typer"}


def test_the_package_exports_what_it_lists_and_no_more():
    assert [getattr(bci_online, name).__name__ for name in bci_online.__all__] == bci_online.__all__
    with pytest.raises(AttributeError):
        _ = bci_online.Subscriber

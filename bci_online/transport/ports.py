"""Ports that nothing else uses, for a daemon that must not be taken for the real one."""

import socket


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def free_address() -> str:
    return f"tcp://127.0.0.1:{free_port()}"

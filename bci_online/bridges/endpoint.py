"""A host and a port from the command line."""

import logging
import re
from typing import NamedTuple

from bci_online.errors import BciError
from bci_online.transport.security import is_loopback_host

log = logging.getLogger(__name__)

_ENDPOINT = re.compile(r"(?:([\w.-]+):|\[([0-9a-fA-F:.]+)\]:)?(\d{1,5})", re.ASCII)


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_endpoint(text: str, flag: str, *, insecure: bool) -> Endpoint:
    """PORT or HOST:PORT. A host other than this machine needs `insecure`."""
    match = _ENDPOINT.fullmatch(text)
    if not match or not 0 < int(match[3]) < 65536:
        raise BciError(f"{flag} takes PORT or HOST:PORT, such as 9000 or 127.0.0.1:9000; not {text!r}.")
    host = match[1] or match[2] or "localhost"
    endpoint = Endpoint("127.0.0.1" if host.lower() == "localhost" else host, int(match[3]))
    if not is_loopback_host(host):
        require_insecure(f"{flag} {endpoint}", insecure)
    return endpoint


def require_insecure(what: str, insecure: bool) -> None:
    if not insecure:
        raise BciError(
            f"{what} would let commands leave this machine with no encryption or authentication. "
            "Run the bridge on the app's machine, with --key, or accept that with --insecure."
        )
    log.warning("%s lets commands leave this machine with no encryption or authentication.", what)

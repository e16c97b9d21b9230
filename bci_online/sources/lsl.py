"""How far LSL looks for streams. liblsl's own default is the whole network; ours is this machine."""

import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path

from bci_online.errors import BciError

log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_HOST = re.compile(r"[A-Za-z0-9_]([A-Za-z0-9_.-]{0,251}[A-Za-z0-9_])?")
_applied: tuple[str, tuple[str, ...]] | None = None


def configure(scope: str = "machine", peers: Sequence[str] = ()) -> None:
    """Set the reach of LSL, unless the user has a configuration file of their own.

    liblsl reads its configuration once, so call this before any other LSL function. Later calls do nothing.
    """
    global _applied
    text = config_text(scope, peers)
    if _applied is not None:
        return
    if own := own_config_file():
        if scope != "machine" or peers:
            log.warning("--lsl-scope and --peer have no effect, because %s configures LSL.", own)
    else:
        if missing := os.environ.get("LSLAPICFG"):
            log.warning("LSLAPICFG names %s, which is not a file. Going on without it.", missing)
        import pylsl

        pylsl.set_config_content(text)
    _applied = (scope, tuple(peers))


def config_text(scope: str = "machine", peers: Sequence[str] = ()) -> str:
    """The contents of an lsl_api.cfg that reaches this machine or its network, and the `peers`."""
    if scope not in ("machine", "network"):
        raise BciError(f"There is no LSL scope {scope!r}. Use --lsl-scope machine or --lsl-scope network.")
    for peer in peers:
        if not _HOST.fullmatch(peer):
            raise BciError(
                f"{peer!r} is not a host name or an IPv4 address. "
                "Give one host, without a port, to each --peer, as in --peer 192.168.1.20."
            )
    if scope == "network":
        multicast = ["ResolveScope = site"]
    elif peers:  # queries go to the peers alone, and theirs must be able to come in
        multicast = ["ResolveScope = machine"]
    else:
        multicast = [
            "ResolveScope = machine",
            f"ListenAddress = {_LOOPBACK}",
            f"Interfaces = {{{_LOOPBACK}}}",
        ]
    # Unless this machine is a known peer, only one of several local streams answers.
    known = ", ".join(dict.fromkeys([_LOOPBACK, *peers]))
    sections = {
        "ports": ["IPv6 = disable"],
        "multicast": multicast,
        "lab": [f"KnownPeers = {{{known}}}"],
        "log": ["level = -3"],  # liblsl logs a source that goes away as an error; we report that ourselves
    }
    return "".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in sections.items())


def own_config_file() -> Path | None:
    """The file that liblsl would read if left to itself."""
    places = [os.environ.get("LSLAPICFG"), "lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg"]
    # os.path, unlike pathlib, does not raise where there is no home folder or no permission.
    paths = (os.path.expanduser(place) for place in places if place)  # noqa: PTH111
    return next((Path(path).absolute() for path in paths if os.path.isfile(path)), None)  # noqa: PTH113


def no_stream_hint() -> str:
    """Where LSL has looked, and how to make it look further."""
    if own := own_config_file():
        return (
            f"{own} sets where LSL looks. Check its ResolveScope and KnownPeers, or do without that file "
            "(LSLAPICFG, lsl_api.cfg) and use --lsl-scope network or --peer HOST."
        )
    scope, peers = _applied or ("machine", ())
    searched = ", ".join(["the local network" if scope == "network" else "this machine", *peers])
    return (
        f"LSL looked only on {searched}. For a stream on another computer, use --lsl-scope network or "
        "--peer HOST, or an lsl_api.cfg of your own (LSLAPICFG), and let LSL through both firewalls."
    )

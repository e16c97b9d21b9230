"""What a client tells its app about the connection. The daemon never sends these."""

import msgspec


class _Event(msgspec.Struct, kw_only=True, frozen=True, tag_field="type"):
    pass


class Online(_Event, kw_only=True, frozen=True, tag="online"):
    """A daemon is heard: for the first time, after a silence, or after a restart."""

    run: str
    restarted: bool


class Offline(_Event, kw_only=True, frozen=True, tag="offline"):
    """No heartbeat has come in time. Put whatever the commands move into its safe state."""

    detail: str


class Gap(_Event, kw_only=True, frozen=True, tag="gap"):
    """`missed` messages of the type `of` were lost."""

    of: str
    missed: int


class Expired(_Event, kw_only=True, frozen=True, tag="expired"):
    """Stands in for a command that was too old to act on. It does not say which, so that nothing acts on it."""

    seq: int
    age_ms: float


Event = Online | Offline | Gap | Expired

from tests.transport.scripted import daemon  # noqa: F401

import os

import pytest


def require(found, what):
    """Without `found`, a test skips; in CI it fails."""
    if not found:
        if os.environ.get("CI", "").lower() in ("true", "1"):
            pytest.fail(f"needs {what}, and may not be skipped in CI")
        pytest.skip(f"needs {what}")
    return found

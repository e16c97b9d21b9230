"""Show a page in the user's browser."""

import os
import sys
import threading
import webbrowser


def open_browser(url: str, wait_s: float = 0.0) -> None:
    """Does nothing without a desktop, where a text browser would take over the terminal.

    Some launchers return only when the browser is closed, so this waits for `wait_s` at most.
    """
    desktop = sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if desktop:
        launcher = threading.Thread(target=webbrowser.open, args=(url,), name="browser", daemon=True)
        launcher.start()
        launcher.join(wait_s)

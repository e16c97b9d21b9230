"""Show a page in the user's browser."""

import os
import sys
import threading
import webbrowser


def open_browser(url: str) -> None:
    """Returns at once. Does nothing without a desktop, where a text browser would take over the terminal."""
    desktop = sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if desktop:
        threading.Thread(target=webbrowser.open, args=(url,), name="browser", daemon=True).start()

"""The error for whatever a user can put right."""


class BciError(Exception):
    """Its message gives the cause and the fix. The CLI prints it without a traceback."""

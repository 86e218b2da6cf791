"""The command line, for audits that also run outside pytest."""

import contextlib
import io
import sys
from unittest import mock

from pensionx._interfaces.cli.main import main


class CommandError(Exception):
    """The command failed with this exit `code`. The message is what it printed."""

    def __init__(self, message, code):
        super().__init__(message)
        self.code = code


def printed(*arguments):
    with (
        mock.patch.object(sys, "argv", ["pensionx", *map(str, arguments)]),
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        try:
            main()
        except SystemExit as stop:
            if stop.code:
                raise CommandError(err.getvalue(), stop.code) from None
    return out.getvalue()

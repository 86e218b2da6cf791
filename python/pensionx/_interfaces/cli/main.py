"""The `pensionx` command. It loads nothing before it can catch Ctrl-C."""

import atexit
import gc
import os
import sys

INTERRUPTED = 130


def main() -> None:
    """Run a command. Ctrl-C ends it without a traceback, at any moment."""
    pressed = []

    def interrupt(*_: object) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    def unraisable(event: "sys.UnraisableHookArgs") -> None:
        if pressed:
            os._exit(INTERRUPTED)
        usual_hook(event)

    usual_hook, watching, usual_limits = sys.unraisablehook, False, gc.get_threshold()
    # Loading libraries makes many objects and no garbage, so looking for it is put off.
    gc.set_threshold(200_000)
    try:
        import signal
        import threading

        is_main = threading.current_thread() is threading.main_thread()
        if watching := is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, interrupt)
            sys.unraisablehook = unraisable
        from pensionx._interfaces.cli.app import run_command

        run_command()
    except BaseException as error:
        # A compiled library that is being loaded turns the interruption into an error of its own.
        if pressed or isinstance(error, KeyboardInterrupt):
            sys.exit(INTERRUPTED)
        raise
    finally:
        gc.set_threshold(*usual_limits)
        atexit.register(gc.freeze)
        if watching:
            signal.signal(signal.SIGINT, signal.SIG_IGN if pressed else signal.default_int_handler)
            sys.unraisablehook = usual_hook

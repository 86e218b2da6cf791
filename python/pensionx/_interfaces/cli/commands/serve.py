"""`pensionx serve`."""

from pathlib import Path
from typing import Annotated

import typer

from pensionx._core import InputError
from pensionx._interfaces.cli import output


def serve(
    plan_file: Annotated[
        Path | None, typer.Argument(metavar="[PLAN]", help="A plan file; by default, the starter.")
    ] = None,
    port: Annotated[int, typer.Option(help="The port on 127.0.0.1; 0 takes a free one.")] = 0,
    browser: Annotated[bool, typer.Option(help="Whether to open the page.")] = True,
    threads: output.Threads = None,
) -> None:
    """Open a page on which the advice follows as you move the plan's inputs."""
    import webbrowser
    from threading import Thread

    from pensionx._base.checks import as_count

    try:
        from pensionx._interfaces.live.server import Server, listen
        from pensionx._interfaces.live.session import Session
    except ModuleNotFoundError as error:
        raise InputError(f'The page needs {error.name}: pip install "pensionx[serve]".') from None

    as_count("--port", port, 0, 65535)
    starter = Path(__file__).parents[1] / "starters" / "defined-benefit.toml"
    session = Session(plan_file or starter, threads)
    with listen(port) as listener:
        server = Server(session, listener)
        address = "http://{}:{}/".format(*listener.getsockname())
        output.say(f"{address}\nOpen that address in a browser on this computer. Ctrl-C stops it.")
        for doubt in session.doubts:
            output.say(f"Warning: {doubt}", err=True)
        if browser:
            # Some browsers do not return until they are closed.
            Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.serve_until_stopped()

"""The command that shows a recorded run in the browser."""

from typing import Annotated

import typer

from daq.cli import arguments as arg


def view(
    run: arg.RunPath,
    port: Annotated[
        int | None, typer.Option(metavar="N", help="The page's port. Default: 8765, or a free one.")
    ] = None,
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS",
            help="The page's address. On any but the default, readers need the token.",
        ),
    ] = "127.0.0.1",
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the link.")] = False,
) -> None:
    """Show a recorded run in the browser, until Ctrl-C.

    Example:
        daq view runs/today
    """
    import asyncio

    from daq.core.tasks import race
    from daq.runtime.host import signals
    from daq.web.server import Dashboard

    async def show(stop: asyncio.Event) -> None:
        await race(dashboard.show(run), stop.wait())

    with Dashboard(host, port, open_browser=not no_browser) as dashboard:
        signals.run_until_stopped(show)

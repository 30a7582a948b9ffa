"""`daq ambient`: field methods for roadsides and tunnels."""

import typer

app = typer.Typer(help="Field methods for roadsides and tunnels.", no_args_is_help=True)

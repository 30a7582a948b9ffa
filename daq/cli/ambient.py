"""`daq ambient`: field methods for roadsides and tunnels."""

import typer

from daq.cli.ambient_apportion import apportion
from daq.cli.ambient_percentile import percentile
from daq.cli.ambient_roadside import roadside
from daq.cli.ambient_stats import stats
from daq.cli.ambient_tunnel import tunnel

app = typer.Typer(help="Field methods for roadsides and tunnels.", no_args_is_help=True)
for _command in (stats, percentile, roadside, tunnel, apportion):
    app.command()(_command)

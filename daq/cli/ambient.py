"""`daq ambient`: field methods for roadsides and tunnels."""

import typer

from daq.analysis.apportion.api import apportion
from daq.analysis.percentile.api import percentile
from daq.analysis.roadside.api import roadside
from daq.analysis.stats.api import stats
from daq.analysis.tunnel.api import tunnel

app = typer.Typer(help="Field methods for roadsides and tunnels.", no_args_is_help=True)
for _command in (stats, percentile, roadside, tunnel, apportion):
    app.command()(_command)

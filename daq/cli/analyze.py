"""`daq analyze`: results from a recorded run."""

import typer

from daq.cli.analyze_collector import collector
from daq.cli.analyze_decay import decay
from daq.cli.analyze_density import density
from daq.cli.analyze_exposure import exposure
from daq.cli.analyze_partition import partition
from daq.cli.analyze_transmission import transmission

app = typer.Typer(help="Compute results from a recorded run.", no_args_is_help=True)
app.command()(partition)
app.command()(density)
app.command()(transmission)
app.command()(collector)
app.command()(decay)
app.command()(exposure)

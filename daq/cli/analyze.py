"""`daq analyze`: results from a recorded run."""

import typer

from daq.analysis.collector.api import collector
from daq.analysis.decay.api import decay
from daq.analysis.density.api import density
from daq.analysis.exposure.api import exposure
from daq.analysis.partition.api import partition
from daq.analysis.transmission.api import transmission

app = typer.Typer(help="Compute results from a recorded run.", no_args_is_help=True)
app.command()(partition)
app.command()(density)
app.command()(transmission)
app.command()(collector)
app.command()(decay)
app.command()(exposure)

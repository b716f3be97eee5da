from pathlib import Path

import click


@click.command("window")
@click.argument("recording", required=False, default=None, type=click.Path(path_type=Path))
def command(recording: Path | None) -> None:
    """Open the station's window, on the radio or on a RECORDING."""
    from station.ui.launch import run_window

    run_window(recording=recording)

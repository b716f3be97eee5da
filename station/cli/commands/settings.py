"""`cp16 settings`: where the settings file is."""

import click

from station.cli.output import json_option, print_record


@click.command("settings")
@json_option
def command(as_json: bool) -> None:
    """Check the settings file and print its path; if there is none, write the defaults."""
    from station.storage.settings.file import load_settings, save_settings, settings_path

    settings, path = load_settings(), settings_path()
    if not path.exists():
        save_settings(settings)
    print_record({"file": str(path)}, str(path), as_json)

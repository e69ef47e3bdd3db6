"""`gridprice examples`."""

from pathlib import Path
from typing import Annotated

import typer

from gridprice.cli.root import app, input_errors


@app.command()
def examples(
    folder: Annotated[Path, typer.Argument(help="Made if it is missing.")] = Path("examples"),
) -> None:
    """Copy the bundled markets and spreadsheet templates to a folder. No file is overwritten."""
    from gridprice.examples import files

    with input_errors():
        folder.mkdir(parents=True, exist_ok=True)
        for source in files():
            if (target := folder / source.name).exists():
                typer.echo(f"{target} (exists; left as it is)")
            else:
                target.write_bytes(source.read_bytes())
                typer.echo(target)

"""`gridprice serve`, and its parts: `api`, `worker`, `migrate` and `prune`."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gridprice.cli.root import app, fail

if TYPE_CHECKING:
    from gridprice.app.settings import Settings

PANEL = "Service"

DataDir = Annotated[
    Path | None,
    typer.Option(help="Where the SQLite database is kept.", show_default="gridprice-data"),
]
Host = Annotated[str, typer.Option(help="Any address but loopback needs a key to exist.")]
Port = Annotated[int, typer.Option(min=0, max=65_535, help="0 takes a free port.")]


@contextmanager
def configured(data_dir: Path | None) -> Iterator["Settings"]:
    """The settings. Whatever is wrong with the set-up ends the command with one line."""
    from gridprice.app.database import UNAVAILABLE, reason
    from gridprice.app.logs import configure_logging
    from gridprice.app.settings import SetupError
    from gridprice.app.startup import read_settings
    from gridprice.migrations import SchemaError

    if data_dir is not None:
        # Child processes read their settings from the environment too.
        os.environ["GRIDPRICE_DATA_DIR"] = str(data_dir.resolve())
    try:
        settings = read_settings()
        configure_logging(settings.log_level)
        yield settings
    except (SetupError, SchemaError) as error:
        fail(str(error))
    except UNAVAILABLE as error:
        fail(f"the database does not answer: {reason(error)}")
    except (PermissionError, FileExistsError, NotADirectoryError) as error:
        fail(f"{error.filename}: {error.strerror}")


@app.command(rich_help_panel=PANEL)
def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = None,
    workers: Annotated[int, typer.Option(min=0, help="Jobs that are solved at once.")] = 2,
    demo: Annotated[bool, typer.Option("--demo", help="Price an example first.")] = False,
) -> None:
    """Run the whole service: migrate, then supervise the broker, the workers and the API."""
    if os.name != "posix":
        fail("the service runs on Linux and macOS; on Windows, use WSL or Docker")
    from gridprice.app import startup
    from gridprice.cli.demo import show_demo
    from gridprice.workers import stack

    if demo:
        if not workers:
            fail("--demo needs a worker")
        os.environ.setdefault("GRIDPRICE_LOG_LEVEL", "warning")
    with configured(data_dir) as settings:
        database = startup.migrated_database(settings)
        listener = startup.listen(database, host, port)
        database.close()
        url = startup.local_url(listener)
        typer.echo(f"Serving on {url}, with the API's documentation at {url}/docs. Ctrl-C stops.")
        if demo:
            threading.Thread(target=show_demo, args=[url], daemon=True).start()
        stack.run(settings, listener, workers)
        database.checkpoint()
        database.close()


@app.command(rich_help_panel=PANEL)
def api(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = None,
    fd: Annotated[int | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run one API process."""
    from gridprice.app import startup
    from gridprice.app.api import Server
    from gridprice.app.service import Service

    with configured(data_dir) as settings:
        service = Service(settings, startup.current_database(settings))
        if fd is None:
            listener = startup.listen(service.database, host, port)
            typer.echo(f"Serving on {startup.local_url(listener)}")
        else:
            listener = socket.socket(fileno=fd)
            listener.set_inheritable(False)
        # As -P, for the processes that read large documents.
        os.environ["PYTHONSAFEPATH"] = "1"
        Server(service).run([listener])


@app.command(rich_help_panel=PANEL)
def worker(
    role: Annotated[
        Literal["solve", "deliver"],
        typer.Option(help="deliver sends webhooks and recovers the jobs of lost workers."),
    ] = "solve",
    concurrency: Annotated[int, typer.Option(min=1, help="Jobs that are solved at once.")] = 1,
    data_dir: DataDir = None,
    check: Annotated[
        bool, typer.Option("--check", help="Only ask whether one is alive on this host.")
    ] = False,
) -> None:
    """Run one worker."""
    from gridprice.app import startup
    from gridprice.app.broker import Broker

    with configured(data_dir) as settings:
        if check:
            if not Broker(settings.broker()).workers(role, socket.gethostname()):
                fail(f"no {role} worker on this host has reported to the broker")
            return
        database = startup.current_database(settings)
        if role == "solve":
            from gridprice.workers import solving

            # The pool's children must not inherit a connection.
            database.close()
            raise typer.Exit(solving.run(settings, concurrency))
        from gridprice.app.service import Service
        from gridprice.workers import delivery

        delivery.run(Service(settings, database))


@app.command(rich_help_panel=PANEL)
def migrate(data_dir: DataDir = None) -> None:
    """Create the database's tables, or bring them up to date."""
    from gridprice.app.startup import migrated_database

    with configured(data_dir) as settings:
        migrated_database(settings).close()
    typer.echo("The database is up to date.")


@app.command(rich_help_panel=PANEL)
def prune(
    older_than_days: Annotated[int, typer.Option(min=0, max=36_500, help="Days since the end.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only count.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Delete old jobs and batches with their results, and old webhook deliveries."""
    from gridprice.app import pruning
    from gridprice.app.startup import current_database

    with configured(data_dir) as settings:
        age = timedelta(days=older_than_days)
        counts = pruning.prune(current_database(settings), age, dry_run)
    listing = ", ".join(f"{table}: {count}" for table, count in counts.items())
    typer.echo(f"{'Would delete' if dry_run else 'Deleted'} {listing}")

"""The `gridprice` command. Each module adds its own commands and imports heavy code lazily."""

from importlib import import_module

from gridprice.cli.root import app

_MODULES = ("price",)


def main() -> None:
    for name in _MODULES:
        import_module(f"{__name__}.{name}")
    app()

"""What the routes of one API process, or the tasks of one worker, share."""

from typing import Annotated

from fastapi import Depends, Request

from gridprice.app.broker import Broker
from gridprice.app.database import Database
from gridprice.app.jobs.lifecycle import Lifecycle
from gridprice.app.keys import storage as keys
from gridprice.app.settings import Settings
from gridprice.app.waiting import Waiters


class Service:
    def __init__(self, settings: Settings, database: Database) -> None:
        self.settings = settings
        self.database = database
        self.broker = Broker(settings.broker())
        self.lifecycle = Lifecycle(self.database, self.broker, settings)
        self.waiters = Waiters()
        self._has_keys = False

    def has_keys(self) -> bool:
        """Keys are revoked but never deleted, so a yes needs no second look."""
        self._has_keys = self._has_keys or keys.any_created(self.database)
        return self._has_keys


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


CurrentService = Annotated[Service, Depends(_service)]

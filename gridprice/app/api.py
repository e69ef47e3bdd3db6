"""The ASGI application, and the server that runs it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from importlib.metadata import version
from types import FrameType

import uvicorn
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from gridprice import examples
from gridprice.app import openapi
from gridprice.app.audits import routes as audits
from gridprice.app.batches import routes as batches
from gridprice.app.errors import handle_errors
from gridprice.app.gate import Gate
from gridprice.app.jobs import routes as jobs
from gridprice.app.monitoring import routes as monitoring
from gridprice.app.networks import routes as networks
from gridprice.app.reports import routes as reports
from gridprice.app.results import routes as results
from gridprice.app.service import Service
from gridprice.app.webhooks import described
from gridprice.app.webhooks import routes as webhooks

_DESCRIPTION = (
    "Electricity prices from the AC physics of the grid. Power is in MW and MVAr, prices in $/MWh "
    "and $/MVArh, and money in $/h. To start, run the example of `POST /v1/jobs`."
)
_DRAIN_SECONDS = 8


def create_app(service: Service) -> FastAPI:
    app = FastAPIOffline(
        title="gridprice",
        version=version("gridprice"),
        description=_DESCRIPTION,
        redoc_url=None,
        lifespan=_listening,
        webhooks=described.router,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        # Without the second, the page would ask a public validator about the document.
        swagger_ui_parameters={"defaultModelsExpandDepth": 0, "validatorUrl": None},
    )
    app.state.service = service
    for feature in (networks, jobs, results, batches, audits, reports, webhooks, monitoring):
        app.include_router(feature.router)
    handle_errors(app)
    app.add_middleware(Gate, service=service)
    generated = app.openapi
    app.openapi = cache(lambda: openapi.complete(generated(), _examples()))  # type: ignore[method-assign]
    return app


class Server(uvicorn.Server):
    def __init__(self, service: Service) -> None:
        config = uvicorn.Config(
            create_app(service),
            log_config=None,
            access_log=False,
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=_DRAIN_SECONDS,
        )
        super().__init__(config)
        self._service = service

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._service.waiters.close()
        super().handle_exit(sig, frame)


@asynccontextmanager
async def _listening(app: FastAPI) -> AsyncIterator[None]:
    service: Service = app.state.service
    listener = asyncio.create_task(service.waiters.listen(service.broker))
    yield
    listener.cancel()


def _examples() -> dict[str, openapi.Json]:
    """Each holds its network, so that it runs on an empty service."""
    job = examples.load("three_bus_4").model_dump(mode="json", exclude_defaults=True)
    network = job["network"]
    defaults = {name: value for name, value in job.items() if name != "network"}
    items = [{"label": "night", "load_scale": 0.9}, {"label": "day"}]
    return {
        "/v1/networks": network,
        "/v1/jobs": job,
        "/v1/batches": {"network": network, "defaults": defaults, "items": items},
    }

"""The HTTP interface: health, metrics, status, commands and the live page."""

import asyncio
import os
import secrets
from pathlib import Path
from typing import Annotated

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import Field, TypeAdapter, ValidationError

from controller import calibration as calibrations
from controller.daemon.control import views
from controller.daemon.control.maintenance import Report
from controller.daemon.control.plan import plan
from controller.daemon.control.service import Daemon
from controller.daemon.http import tasks
from controller.daemon.http.guard import guard, has_token, refusal
from controller.daemon.http.metrics import format_metrics
from controller.daemon.logs import explain, log_fault
from controller.daemon.summary import LONGEST_OVERRIDE_S
from controller.errors import InputError, RunError
from controller.reports.page import render
from controller.station.daemon_client import INSTANCE_HEADER, TOKEN_ENV, TOKEN_FILE
from controller.station.prediction import as_found
from drivers.config import Section
from drivers.errors import HardwareError

_HOURS: TypeAdapter[float] = TypeAdapter(Annotated[float, Field(gt=0, le=1e6)])
# A table of survey points, in base64.
_LARGEST_REQUEST = 16 * 2**20
# A report needs no script, and no access to the daemon's page.
_REPORT_POLICY = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_POLICY = (
    "default-src 'none'; script-src 'nonce-{0}'; style-src 'nonce-{0}'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


class _Override(Section):
    name: str | None = None
    path: str | None = Field(None, pattern=r"^[^\x00]+$")
    for_s: float | None = Field(None, gt=0, le=LONGEST_OVERRIDE_S)


class _Clear(Section):
    stop: str | None = None


class _Loan(Section):
    command: str = Field(max_length=100)
    job: str | None = None


class _Answer(Section):
    question: int


def make_app(
    daemon: Daemon, token: str, instance: str, *, on_loopback: bool, takes_paths: bool
) -> web.Application:
    """`takes_paths` is for the control endpoint, whose callers share the daemon's files."""

    async def mark(_: web.Request, response: web.StreamResponse) -> None:
        response.headers[INSTANCE_HEADER] = instance
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
        response.headers["Cache-Control"] = "no-store"

    routes = _Routes(daemon, token, takes_paths)
    middlewares = [guard(token, on_loopback=on_loopback), _refuse_failures]
    app = web.Application(middlewares=middlewares, client_max_size=_LARGEST_REQUEST)
    app.on_response_prepare.append(mark)
    app.add_routes(
        [
            web.get("/", routes.page),
            web.get("/healthz", routes.health),
            web.get("/metrics", routes.metrics),
            web.get("/api/status", routes.status),
            web.get("/api/history", routes.history),
            web.get("/api/phases", routes.phases),
            web.get("/api/coverage.png", routes.coverage),
            web.post("/api/apply", routes.apply),
            web.post("/api/{command:stop|resume|reload}", routes.command),
            web.post("/api/clear", routes.clear),
            web.post("/api/sign-in", routes.status),
            web.get("/api/plan", routes.plan),
            web.post("/api/maintenance", routes.maintain),
            web.post("/api/maintenance/{job}/{action:answer|cancel}", routes.steer),
            web.get("/api/maintenance/report", routes.report),
        ]
    )
    if takes_paths:
        app.add_routes(
            [web.post("/api/loan", routes.lend), web.post("/api/loan/{job}", routes.hear)]
        )
    return app


@web.middleware
async def _refuse_failures(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except ValidationError as error:
        first = error.errors()[0]
        problem = ": ".join([*map(str, first["loc"]), first["msg"]])
        return refusal(400, problem, "Correct the request.")
    except InputError as error:
        where = "".join(f"{part}: " for part in (error.file, error.place) if part)
        return refusal(400, where + error.problem, error.remedy)
    except RunError as error:
        return refusal(409, error.problem, error.remedy)
    except HardwareError as error:
        return refusal(502, "the hardware failed", str(error))
    except web.HTTPRequestEntityTooLarge:
        remedy = "Copy it to the daemon's computer, and use `qsirs survey` there."
        return refusal(413, "the file is too large to send", remedy)
    except web.HTTPException:
        raise
    except Exception as error:
        log_fault(error)
        return refusal(500, explain(error), "Read the daemon's log.")


class _Routes:
    def __init__(self, daemon: Daemon, token: str, takes_paths: bool) -> None:
        self._token = token
        self._daemon, self._context, self._takes_paths = daemon, daemon.context, takes_paths
        self._drawing, self._drawn = asyncio.Lock(), (0.0, b"")

    async def page(self, request: web.Request) -> web.Response:
        """Whoever has given the token as the browser's password need not give it again."""
        nonce, config = secrets.token_urlsafe(16), self._context.config
        token = self._token if has_token(request, self._token) else ""
        token_file = None if TOKEN_ENV in os.environ else config.site.state_dir / TOKEN_FILE
        facts = {"site": config.name, "token": token, "token_file": token_file, "nonce": nonce}
        text = render(__package__, "live.html", **facts)
        headers = {"Content-Security-Policy": _POLICY.format(nonce), "X-Frame-Options": "DENY"}
        return web.Response(text=text, content_type="text/html", headers=headers)

    async def health(self, request: web.Request) -> web.Response:
        """Fails only for what a restart might cure, unless it is asked to be `strict`."""
        context, alerts = self._context, list(self._context.memory.alerts)
        words = {
            "hung": context.hung,
            "stopped": context.station.latch.is_set(),
            "degraded": bool(alerts),
            "maintenance": bool(self._daemon.maintenance.under_way),
        }
        word = next((word for word, holds in words.items() if holds), "ok")
        fails = word != "ok" if "strict" in request.query else word == "hung"
        return web.json_response({"status": word, "alerts": alerts}, status=503 if fails else 200)

    async def metrics(self, _: web.Request) -> web.Response:
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=format_metrics(self._daemon.status()), headers=headers)

    async def status(self, _: web.Request) -> web.Response:
        return web.json_response(self._daemon.status())

    async def history(self, request: web.Request) -> web.Response:
        hours = _HOURS.validate_python(request.query.get("hours", 48))
        return web.json_response(views.history(self._context, 3600 * hours))

    async def phases(self, _: web.Request) -> web.Response:
        return web.json_response(views.phases(self._context))

    async def plan(self, _: web.Request) -> web.Response:
        return web.json_response(plan(self._context))

    async def coverage(self, _: web.Request) -> web.Response:
        """Drawn when first asked for, and once for each move."""
        station, site = self._context.station, self._context.config.site
        async with self._drawing:
            placed, design = self._daemon.reconciler.placer.placed, station.design()
            if placed is None or design is None:
                return refusal(404, "No beam is in force", "Ask again after the move.")
            if self._drawn[0] != placed.time:
                calibration = calibrations.current(site)
                design, response = await asyncio.to_thread(as_found, site, design, calibration)
                weights = station.weights(calibration) * response
                png = await self._daemon.worker.call(views.draw_coverage, design.scenario, weights)
                self._drawn = placed.time, png
        return web.Response(body=self._drawn[1], content_type="image/png")

    async def apply(self, request: web.Request) -> web.Response:
        asked = _Override.model_validate_json(await request.read())
        if asked.name is not None and asked.path is None:
            await self._daemon.apply(asked.name, asked.for_s)
        elif asked.name is None and asked.path and self._takes_paths:
            await self._daemon.apply(Path(asked.path), asked.for_s)
        else:
            raise InputError("the request must name a design", 'Send {"name": "day"}.')
        return await self.status(request)

    async def command(self, request: web.Request) -> web.Response:
        if (command := request.match_info["command"]) != "stop":
            self._daemon.maintenance.refuse_if_busy()
        await getattr(self._daemon, command)()
        return await self.status(request)

    async def clear(self, request: web.Request) -> web.Response:
        await self._daemon.clear(_Clear.model_validate_json(await request.read() or "{}").stop)
        return await self.status(request)

    async def maintain(self, request: web.Request) -> web.Response:
        await tasks.start(self._daemon, tasks.Task.model_validate_json(await request.read()))
        return await self.status(request)

    async def steer(self, request: web.Request) -> web.Response:
        maintenance, job = self._daemon.maintenance, request.match_info["job"]
        if request.match_info["action"] == "cancel":
            maintenance.cancel(job)
        else:
            maintenance.answer(job, _Answer.model_validate_json(await request.read()).question)
        return await self.status(request)

    async def report(self, _: web.Request) -> web.Response:
        if (path := self._daemon.maintenance.report) is None or not path.is_file():
            return refusal(
                404, "The latest maintenance wrote no report", "Look in the state folder."
            )
        headers = {"Content-Security-Policy": _REPORT_POLICY}
        return web.Response(text=path.read_text("utf-8"), content_type="text/html", headers=headers)

    async def lend(self, request: web.Request) -> web.Response:
        asked = _Loan.model_validate_json(await request.read())
        return web.json_response({"job": self._daemon.maintenance.ask(asked.command, asked.job).id})

    async def hear(self, request: web.Request) -> web.Response:
        told = Report.model_validate_json(await request.read())
        job = self._daemon.maintenance.hear(request.match_info["job"], told)
        return web.json_response(
            {
                "granted": job.loan == "granted" and not job.told.ended,
                "cancelled": job.cancelled or job.loan == "over",
                "answered": job.answered,
                "activity": self._context.activity,
            }
        )

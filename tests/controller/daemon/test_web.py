import asyncio
import base64
import contextlib
import json
import re

import aiohttp
import pytest
from aiohttp.test_utils import TestServer as Server
from prometheus_client.parser import text_string_to_metric_families

from controller.daemon.config.settings import Address, is_loopback
from controller.daemon.control import context
from controller.daemon.http.routes import make_app
from tests.controller.daemon.bench import SCHEDULE, true_beam
from tests.manual import ROOT

TOKEN = "a-token-of-some-length"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
BASIC = {"Authorization": "Basic " + base64.b64encode(f"anyone:{TOKEN}".encode()).decode()}
READ = ["/", "/healthz", "/metrics", "/api/status", "/api/history", "/api/phases", "/api/plan"]
WRITE = ["/api/apply", "/api/stop", "/api/resume", "/api/reload", "/api/clear", "/api/sign-in"]
WRITE += ["/api/maintenance", "/api/maintenance/1/answer", "/api/maintenance/1/cancel"]


@pytest.fixture
def serve(make_bench):
    """Always on loopback. `on_loopback=False` gives the rules that hold at any other address."""
    name = 'bay "1"\\\n<b>'
    bench = make_bench(schedule=[SCHEDULE[0] | {"name": name}, SCHEDULE[1]]).start()

    def start(on_loopback=True):
        app = make_app(bench.daemon, TOKEN, "x", on_loopback=on_loopback, takes_paths=False)
        server = bench.run(stack.enter_async_context(Server(app, host="127.0.0.1")))

        async def ask(method, route, **options):
            async with aiohttp.request(method, server.make_url(route), **options) as response:
                response.body = await response.text()
                return response

        return bench, lambda *args, **options: bench.run(ask(*args, **options))

    stack = contextlib.AsyncExitStack()
    yield start
    bench.run(stack.aclose())


def test_on_loopback_reading_is_open_and_only_the_token_changes_anything(serve):
    bench, ask = serve()
    assert [ask("GET", route).status for route in READ] == [200] * len(READ)
    night = {"json": {"name": "night"}}
    for headers, status in [
        ({}, 401),
        ({"Authorization": "Bearer wrong-é"}, 401),
        ({"Authorization": "Basic ***"}, 401),
        (BASIC, 401),
        (BEARER | {"Origin": "http://127.0.0.1:1"}, 403),
        (BEARER | {"Origin": "null"}, 403),
        (BEARER | {"Sec-Fetch-Site": "same-site"}, 403),
    ]:
        assert [ask("POST", route, headers=headers, **night).status for route in WRITE] == [
            status
        ] * len(WRITE)
    assert ask("GET", "/api/stop", headers=BEARER).status == 405
    assert "Access-Control-Allow-Origin" not in ask("OPTIONS", "/api/apply").headers
    assert ask("GET", "/api/status", headers={"Host": "rebound.invalid"}).status == 401
    assert bench.runs() == ["switch"] and bench.status["state"] == "holding"
    assert ask("POST", "/api/apply", headers=BEARER, **night).status == 200
    assert true_beam(bench.rig) == "night"


def test_elsewhere_everything_needs_the_token(serve):
    _, ask = serve(on_loopback=False)
    for route in READ:
        statuses = [ask("GET", route, headers=each).status for each in ({}, BASIC, BEARER)]
        assert statuses == [401, 200, 200]
    assert ask("POST", "/api/stop", headers=BASIC).status == 401


def test_only_loopback_addresses_count_as_loopback():
    local, other = ["8080", ":8080", "LOCALHOST:1", "[::1]:80"], ["0.0.0.0:80", "[::]:80", "rig:80"]
    assert all(is_loopback(Address.parse(text).host) for text in local)
    assert not any(is_loopback(Address.parse(text).host) for text in other)


def test_a_bad_request_is_explained_and_moves_nothing(serve):
    bench, ask = serve()
    path = str(bench.path.parent / "aside.toml").replace("\\", "/")
    for body in ["", "[]", "{}", '{"name": "dusk"}', f'{{"path": "{path}"}}'] + [
        f'{{"name": "night", "for_s": {seconds}}}' for seconds in ("0", "NaN", "1e99")
    ]:
        response = ask("POST", "/api/apply", headers=BEARER, data=body)
        assert response.status == 400 and "remedy" in response.body
    assert ask("GET", "/api/history?hours=nan").status == 400
    assert bench.runs() == ["switch"]


def test_metrics_and_health_follow_the_daemon(serve, monkeypatch):
    bench, ask = serve()
    bench.plug("P2", False)
    bench.advance(1.1)
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(ask("GET", "/metrics").body)
        for sample in family.samples
    }
    assert samples["qsirs_design_in_force", 'bay "1"\\\n<b>'] == 1
    assert samples["qsirs_measured_gain_db",] == pytest.approx(bench.rig.gain_db(), abs=0.2)
    assert (samples["qsirs_panel_ready", "P1"], samples["qsirs_panel_ready", "P2"]) == (1, 0)
    assert samples["qsirs_alert", "panels"] == samples["qsirs_moves_total", "switch"] == 1
    health = ask("GET", "/healthz")
    assert health.status == 200 and "degraded" in health.body

    monkeypatch.setattr(context, "_QUICK_S", -1.0)
    asked = asyncio.Event()
    bench.daemon.context.station.status = lambda: asked.set() or asyncio.Event().wait()
    assert bench.daemon.check_alive()
    bench.clock.allow(3600)
    bench.run(asked.wait())
    assert ask("GET", "/healthz").status == 503
    assert not bench.daemon.check_alive() and "hangs" in bench.status["alerts"][-1]["message"]


@pytest.mark.parametrize(
    "offered", ["", TOKEN[:1], TOKEN[:-1], TOKEN[1:], TOKEN + "x", TOKEN.upper()]
)
def test_only_the_whole_token_will_do(serve, offered):
    _, ask = serve(on_loopback=False)
    basic = base64.b64encode(f"anyone:{offered}".encode()).decode()
    for header in (f"Bearer {offered}", f"Basic {basic}"):
        for method, route in (("GET", "/api/status"), ("POST", "/api/resume")):
            assert ask(method, route, headers={"Authorization": header}).status == 401


def test_health_tells_a_stopped_site_and_only_fails_for_it_when_strict(serve):
    _, ask = serve()
    assert ask("GET", "/healthz?strict").status == 200
    ask("POST", "/api/stop", headers=BEARER)
    health = ask("GET", "/healthz")
    assert (health.status, json.loads(health.body)["status"]) == (200, "stopped")
    assert ask("GET", "/healthz?strict").status == 503
    ask("POST", "/api/clear", headers=BEARER)
    assert json.loads(ask("GET", "/healthz").body)["status"] == "ok"
    assert ask("POST", "/api/loan", headers=BEARER, json={"command": "home"}).status == 404


def test_the_manuals_prometheus_rules_use_metrics_that_exist(serve):
    _, ask = serve()
    rules = (ROOT / "docs/how-to/watch.md").read_text(encoding="utf-8")
    used = set(re.findall(r"qsirs_\w+", rules))
    assert used and used <= set(re.findall(r"qsirs_\w+", ask("GET", "/metrics").body))

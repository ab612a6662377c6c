"""The live page, in Debian's Chromium."""

import functools
import http.server
import threading

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.controller.daemon.bench import edit, true_beam, write_daemon_site
from tests.controller.daemon.live import day_now, endpoint, eventually, settled
from tests.mosquitto import program

MARKUP = "<img src=x onerror=alert(1)></script><b>bay</b> & {{7*7}}"
PATIENCE_MS = 100_000

FOREIGN_SCRIPT = """async ([url, token]) => {
  const body = JSON.stringify({ name: "night" }), outcomes = [];
  for (const route of ["api/apply", "api/stop"]) {
    await fetch(url + route, { method: "POST", mode: "no-cors", body }).catch(() => {});
    const headers = { Authorization: `Bearer ${token}` };
    const asked = fetch(url + route, { method: "POST", headers, body });
    outcomes.push(await asked.then(() => "sent", () => "refused"));
  }
  return outcomes;
}"""


@pytest.fixture
def page():
    chromium = program("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, timeout=PATIENCE_MS)
        page = browser.new_page()
        page.set_default_timeout(PATIENCE_MS)
        yield page
        browser.close()


@pytest.fixture
def other_origin(tmp_path):
    """Another program's page on this computer."""
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_the_page_shows_the_surface_and_its_buttons_work(
    tmp_path, qsirs_rig, qsirs_background, other_origin, page
):
    path = write_daemon_site(
        tmp_path, name=MARKUP, schedule=day_now(), daemon={"poll_every_s": 0.5}
    )
    edit(tmp_path / "day.toml", "frequency_ghz", f"name = '{MARKUP}'\nfrequency_ghz")
    rig = qsirs_rig(path)
    daemon = qsirs_background("daemon", path, "--http", "127.0.0.1:0").wait_for("ready")
    url, token = endpoint(rig.site)["page"], endpoint(rig.site)["token"]
    settled(rig.site, MARKUP)

    page.goto(other_origin)
    assert page.evaluate(FOREIGN_SCRIPT, [url, token]) == ["refused", "refused"]
    assert settled(rig.site)["in_force"]["name"] == MARKUP and true_beam(rig) == "day"

    asked, errors = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("dialog", lambda dialog: errors.append(dialog))
    page.goto(url)
    for place in ("h1", "#beam .value", "#design", "#switches", "#runs"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    expect(page.locator("#coverage")).to_be_visible()
    expect(page.locator(".panel.good")).to_have_count(4)
    expect(page.locator("#chart path")).to_have_count(2)
    assert page.locator("b").count() == 0 and page.locator("img").count() == 1
    shown_db = float(page.locator("#gain .value").inner_text().removesuffix(" dB"))
    assert shown_db == pytest.approx(rig.gain_db(), abs=0.2)
    drawn = "document.getElementById('phases').toDataURL()"
    day_phases = page.evaluate(drawn)

    page.select_option("#design", "night")
    page.fill("#token", "not-the-token")
    page.click("#apply")
    expect(page.locator("#answer")).to_contain_text("missing or wrong")
    assert true_beam(rig) == "day"
    page.fill("#token", token)
    page.click("#apply")
    expect(page.locator("#beam .note")).to_contain_text("manual override until")
    expect(page.locator("#runs")).to_contain_text("override")
    assert true_beam(rig) == "night"
    eventually(lambda: page.evaluate(drawn) != day_phases)
    page.click("#resume")
    expect(page.locator("#beam .note")).to_have_text("by the schedule")
    assert true_beam(rig) == "day"

    page.click("#stop")
    expect(page.locator("#state")).to_have_text("stopped")
    expect(page.locator("#apply")).to_be_disabled()
    rig.swap_cables("P1", "P2")
    expect(page.locator(".panel.bad")).to_have_text(["P1 offline", "P2 offline"])
    expect(page.locator("#alerts")).to_contain_text("Out of service: P1, P2")
    daemon.stop()
    expect(page.locator("#state")).to_have_text("no connection")
    assert errors == [] and all(each.startswith(url) for each in asked)

"""The live page, in Debian's Chromium, at the width of a phone and of a desktop."""

import functools
import http.server
import math
import re
import threading

import pytest
from playwright.sync_api import expect, sync_playwright

from controller import api, calibration
from controller.commissioning.fitting.exchange import swapped
from controller.daemon.http import routes
from controller.daemon.process import serving
from tests.controller.daemon.bench import commissioned, edit, true_beam
from tests.controller.daemon.live import eventually, settled
from tests.mosquitto import program

MARKUP = "<img src=x onerror=alert(1)></script><b>bay</b> & {{7*7}}"
PATIENCE_MS = 100_000
# The page polls ten times as often, so that no test waits for it.
HASTE = "const wait = setTimeout; setTimeout = (act, ms) => wait(act, ms === 1000 ? 100 : ms);"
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
CUT_OFF = """() => [...document.querySelectorAll("main *:not(svg *, option, select), #bar *")]
  .filter((node) => node.clientWidth && node.scrollWidth > node.clientWidth + 1
    || node.getBoundingClientRect().right > innerWidth)
  .filter((node) => !node.closest("#surface")).map((node) => node.outerHTML.slice(0, 80))"""
# Where Cancel stands once Done has gone.
CANCEL_LEFT = """() => {
  const done = document.getElementById("done"), cancel = document.getElementById("cancel");
  const was = [done.hidden, cancel.hidden];
  [done.hidden, cancel.hidden] = [true, false];
  const { left } = cancel.getBoundingClientRect();
  [done.hidden, cancel.hidden] = was;
  return left;
}"""
SIGN = "(node) => getComputedStyle(node, '::before').content"


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        path = program("chromium")
        browser = playwright.chromium.launch(executable_path=path, timeout=PATIENCE_MS)
        yield browser
        browser.close()


@pytest.fixture(params=[(390, 700), (1280, 800)], ids=["phone", "desktop"])
def visit(request, browser):
    """Opens a daemon's page and signs in. No page may fail, or load anything from elsewhere."""
    contexts, problems = [], []

    def open_page(served, *, signed_in=True, **options):
        viewport = dict(zip(("width", "height"), request.param, strict=True))
        contexts.append(browser.new_context(viewport=viewport, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.add_init_script(HASTE)
        page.on("request", lambda r: r.url.startswith(served.url) or problems.append(r.url))
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: problems.append(dialog))
        page.goto(served.url)
        if signed_in:
            page.fill("#token", served.token)
            page.press("#token", "Enter")
            expect(page.locator("#sign-in")).to_be_hidden()
        expect(page.locator("#state")).not_to_have_text("connecting")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert problems == []


@pytest.fixture
def other_origin(tmp_path):
    """Another program's page on this computer."""
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_another_page_can_command_nothing_even_with_the_token(served, browser, other_origin):
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(other_origin)
        assert page.evaluate(FOREIGN_SCRIPT, [served.url, served.token]) == ["refused"] * 2
    assert settled(served.site)["in_force"]["name"] == "day"


def test_it_shows_the_site_whole_and_as_text_and_answers_where_one_acts(make_served, visit):
    def prepare(rig):
        named = f"name = '{MARKUP}{'W' * 60}'\nfrequency_ghz"
        edit(rig.site.path.with_name("day.toml"), "frequency_ghz", named)

    served = make_served(name=MARKUP, source={"distance_m": 300}, before=prepare)
    page, rig = visit(served, signed_in=False), served.rig
    for place in ("h1", "#beam .value", "#design", "#switches", "#runs"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    expect(page.locator("#coverage")).to_be_visible()
    expect(page.locator(".panel.good")).to_have_count(4)
    expect(page.locator("#chart path")).to_have_count(2)
    expect(page.locator("#next .note")).to_contain_text(re.compile(r"\d\d:\d\d CES?T"))
    expect(page.locator("#sign-in")).to_contain_text(str(served.site.state_dir / "daemon.token"))
    assert page.locator("b").count() == 0 and page.locator("img").count() == 1
    plan, source = (page.locator(x).bounding_box() for x in ("#plan", "#plan >> text=to source"))
    assert source["x"] + source["width"] <= plan["x"] + plan["width"]
    assert page.evaluate(CUT_OFF) == [] and page.locator("[title]").count() == 0
    shown_db = float(page.locator("#gain .value").inner_text().removesuffix(" dB"))
    assert shown_db == pytest.approx(rig.gain_db(), abs=0.2)
    drawn = "document.getElementById('phases').toDataURL()"
    day_phases = page.evaluate(drawn)

    page.select_option("#design", "night")
    for token, told in (("", "Not sent: sign in"), ("not-the-tökén", "the token is wrong")):
        page.fill("#token", token)
        for button, answer in (("#apply", "#answer"), ("#stop", "#stop-answer")):
            page.click(button)
            expect(page.locator(answer)).to_contain_text(told)
            expect(page.locator(answer)).to_be_in_viewport()
            expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
    page.press("#token", "Enter")
    expect(page.locator("#token-answer")).to_have_text("This token is wrong.")
    assert true_beam(rig) == "day"

    page.fill("#token", served.token)
    page.click("#apply")
    expect(page.locator("#beam .note")).to_contain_text("manual override until")
    expect(page.locator(".answer:visible, #sign-in:visible")).to_have_count(0)
    assert true_beam(rig) == "night"
    eventually(lambda: page.evaluate(drawn) != day_phases)
    page.click("#resume")
    expect(page.locator("#beam .note")).to_have_text("by the schedule")
    assert true_beam(rig) == "day"


def test_the_browsers_password_signs_in_beyond_loopback(make_served, visit, monkeypatch):
    monkeypatch.setattr(serving, "is_loopback", lambda host: False)
    monkeypatch.setattr("controller.station.daemon_client._instance_at", lambda *_: "same")
    monkeypatch.setattr(serving.secrets, "token_hex", lambda size: "same" if size == 8 else "0" * 8)
    served = make_served()
    page = visit(
        served, signed_in=False, http_credentials={"username": "", "password": served.token}
    )
    expect(page.locator("#sign-in")).to_be_hidden()
    page.click("#stop")
    expect(page.locator("#state")).to_have_text("stopped")


def test_a_stop_withdraws_a_double_clicked_apply_and_is_cleared_on_the_page(served, visit):
    page, rig = visit(served), served.rig
    expect(page.locator("#coverage")).to_be_visible()
    rig.clock.speed = 0
    page.select_option("#design", "night")
    page.dblclick("#apply")
    expect(page.locator("#runs")).to_contain_text("running")
    eventually(lambda: rig.moving)
    place = page.locator("#stop").bounding_box()
    page.click("#stop")
    expect(page.locator("#runs")).to_contain_text("aborted")
    expect(page.locator("#runs")).not_to_contain_text("running")
    expect(page.locator("#answer")).to_contain_text("withdrawn")
    expect(page.locator("#no-coverage")).to_have_text("No beam is in force.")
    expect(page.locator("#coverage")).to_be_hidden()
    expect(page.locator("#apply")).to_be_disabled()
    assert not rig.moving and "SITE" not in page.inner_text("body")

    assert page.locator("#stop").bounding_box() == place
    page.click("#clear")
    eventually(lambda: rig.moving)
    expect(page.locator("#state")).to_have_text("moving")
    expect(page.locator(".answer:visible, #alerts > *, #clear:visible")).to_have_count(0)
    rig.clock.speed = math.inf
    expect(page.locator("#beam .note")).to_have_text("by the schedule")
    assert true_beam(rig) == "day"


def test_without_a_daemon_stop_says_so_and_nothing_of_that_outlasts_its_return(served, visit):
    page = visit(served)
    with served.frozen():
        page.click("#stop")
        expect(page.locator("#stop-answer")).to_contain_text("not confirmed yet. Cut the motors")
    expect(page.locator("#stop-answer")).to_be_hidden()
    page.route("**/coverage.png*", lambda route: route.abort())
    page.reload()
    expect(page.locator("#no-coverage")).to_contain_text("could not be drawn")
    page.click("#clear")
    expect(page.locator("#state")).to_have_text("holding")
    served.end()
    expect(page.locator("#alerts")).to_contain_text("does not answer")
    page.unroute("**/coverage.png*")
    page.click("#stop")
    expect(page.locator("#stop-answer")).to_contain_text("not sent")
    expect(page.locator("#stop-answer code")).to_have_text(f"qsirs stop {served.site.path}")
    served.start()
    expect(page.locator("#state")).to_have_text("holding")
    expect(page.locator(".answer:visible, #alerts > *")).to_have_count(0)
    expect(page.locator("#coverage")).to_be_visible()


def test_a_reading_shows_its_age_and_faults_show_in_words(make_served, visit):
    # The floor of this meter is 20 dB under the beam, as at the example site.
    served = make_served(daemon={"check_every_s": 300}, meter={"noise_floor_dbm": -35})
    page, rig = visit(served), served.rig
    expect(page.locator("#gain")).to_have_class(re.compile("good"))
    signs = {page.locator("#gain .value").evaluate(SIGN)}
    served.clock.ahead_s += 180
    expect(page.locator("#gain .note")).to_contain_text(re.compile(r"[34] min ago, next in \d"))
    expect(page.locator("#gain")).not_to_have_class(re.compile("good"))

    rig.switch_transmitter(False)
    while not served.client.status()["alerts"]:
        served.clock.ahead_s += 60
    expect(page.locator("#alerts")).to_contain_text("transmitter is on")
    expect(page.locator("#probes")).to_contain_text("only noise")
    assert "commission" not in page.inner_text("#alerts")
    signs.add(page.locator("#gain .value").evaluate(SIGN))

    rig.swap_cables("P1", "P2")
    expect(page.locator("#troubles")).to_contain_text("P1 is offline. Panel P2 answers")
    expect(page.locator("#alerts code")).to_have_text("link")
    page.select_option("#design", "night")
    page.click("#apply")
    expect(page.locator("#beam .note")).to_contain_text("without P1, P2")
    signs.add(page.locator("#beam .value").evaluate(SIGN))
    assert len(signs) == 3 and "`" not in page.inner_text("body") and page.evaluate(CUT_OFF) == []


def test_the_plan_has_the_probes_and_panels_lie_where_they_were_found(make_served, visit):
    def exchange(rig):
        found = commissioned().model_copy(update={"basis": calibration.model.basis(rig.site)})
        calibration.save(rig.site, swapped(found, ("P1", "P4")))

    wall = {"path_m": [[-3, -12], [25, -12], [25, 12]], "material": "brick"}
    places = {"door": [16, 1, 1.5], "ramp": [16, -5, 1.5]}
    served = make_served(
        surface={"position_m": [0, 0, 13], "heading_deg": 0},
        room={"walls": [wall]},
        probes=[{"name": name, "position_m": at} for name, at in places.items()],
        daemon={"max_repairs_per_day": 0},
        before=exchange,
    )
    page = visit(served)
    expect(page.locator("#floor-title")).to_have_text("Floor plan")
    expect(page.locator("#plan .wall")).to_have_count(2)  # With the scale.
    for name, label in zip(places, page.locator("#plan .level").all(), strict=True):
        level = re.search(r"−?\d+\.\d", label.text_content())[0].replace("−", "-")
        assert float(level) == pytest.approx(served.rig.probe_dbm(name), abs=0.5)
    door, ramp = (each.bounding_box() for each in page.locator("#plan circle").all())
    assert door["y"] < ramp["y"] and door["x"] == pytest.approx(ramp["x"], abs=1)
    first, fourth = (page.locator(".panel", has_text=name).bounding_box() for name in ("P1", "P4"))
    assert first["x"] > fourth["x"] and first["y"] < fourth["y"]


def test_a_stuck_motor_has_a_place_and_clears_once_it_is_homed_from_the_page(make_served, visit):
    served = make_served(before=lambda rig: [rig.stick(name, 6) for name in ("P2", "P3")])
    page = visit(served)
    expect(page.locator("#troubles button")).to_have_text(["Home P2", "Home P3"])
    assert page.inner_text("#troubles").count("mend its sensor") == 1
    expect(page.locator("#troubles")).to_contain_text("Motor 6, at column 6 and row 1, never")
    surface, mark = (page.locator(x).first.bounding_box() for x in ("#surface", "#panels .stuck"))
    assert (mark["x"] + mark["width"] / 2 - surface["x"]) / surface["width"] == pytest.approx(
        6.5 / 8, abs=0.01
    )
    served.rig.free("P2", 6)
    page.click("#troubles button[value=P2]")
    expect(page.locator("#job-state")).to_contain_text("passed")
    expect(page.locator("#output")).to_have_text("Homed 1 panel.")
    expect(page.locator("#troubles button")).to_have_text(["Home P3"])
    expect(page.locator("#panels .stuck")).to_have_count(1)
    assert settled(served.site, "day") and true_beam(served.rig) == "day"


def test_a_survey_asks_for_each_point_on_the_page(served, visit, tmp_path):
    points = tmp_path / "points.csv"
    points.write_text("azimuth_deg,zenith_deg,distance_m\n2,125,20\n12,123,20\n", encoding="utf-8")
    page = visit(served)
    page.select_option("#task", "survey")
    page.click("#start")
    expect(page.locator("#task-answer")).to_contain_text("Choose the file")
    page.set_input_files("#points", points)
    page.click("#start")
    for azimuth_deg, zenith_deg in ((2, 125), (12, 123)):
        expect(page.locator("#prompt")).to_contain_text(f"azimuth {azimuth_deg}°")
        expect(page.locator("#apply")).to_be_disabled()
        expect(page.locator("#asking")).to_be_in_viewport()
        served.rig.move_probe(azimuth_deg, zenith_deg, 20)
        done = page.locator("#done").bounding_box()
        page.dblclick("#done")
        assert page.evaluate(CANCEL_LEFT) > done["x"] + done["width"]
    expect(page.locator("#report")).to_be_visible()
    assert api.history(served.site, limit=1)[0]["command"] == "survey"
    page.goto(served.url + page.get_attribute("#report", "href"))
    expect(page.locator("img").first).to_be_visible()


def test_a_refused_file_is_named_and_one_too_large_is_no_dead_daemon(
    make_served, visit, monkeypatch
):
    monkeypatch.setattr(routes, "_LARGEST_REQUEST", 1000)
    page = visit(make_served())
    page.select_option("#task", "walk")
    for lines, place, told in ((999, "#task-answer", "too large"), (2, "#output", "my_walk.csv")):
        file = {"name": "../my walk.csv", "mimeType": "text/csv", "buffer": b"a,b\n" * lines}
        page.set_input_files("#points", file)
        page.click("#start")
        expect(page.locator(place)).to_contain_text(told)


def test_a_stop_that_a_panel_has_not_confirmed_says_so_only_until_it_does(served, visit):
    page = visit(served)
    served.rig.unplug("P2")
    page.click("#stop")
    expect(page.locator("#stop-answer")).to_contain_text("P2 did not confirm")
    served.rig.replug("P2")
    expect(page.locator("#stop-answer")).to_be_hidden()
    expect(page.locator("#state")).to_have_text("stopped")

"""Each of a site's probes has a meter of its own."""

import asyncio

import numpy as np
import pytest

from controller.errors import InputError
from controller.simulated import simulate, write_site
from controller.simulated.actions import describe, perform, truth
from controller.station import Station

PROBES = [
    {"position_m": [8, 2, 1]},
    {"position_m": [8, 2, 1], "name": "bay  2", "meter": {"dialect": "nrp"}},
    {"position_m": [6, -3, 1], "polarization": "slant", "gain_db": 2, "bandwidth_mhz": 200},
]
HALL = {
    "bandwidth_mhz": 200,
    "surface": {"position_m": [0, 0, 2], "heading_deg": 0},
    "source": {"position_m": [5, -4, 2], "power_dbm": 30},
    "room": {"floor": "concrete"},
}


def read_dbm(rig):
    async def run():
        async with Station(rig.site, "test") as station:
            return {name: meter.read().power_dbm for name, meter in station.meters.items()}

    return asyncio.run(run())


def test_each_meter_reads_its_own_place_band_and_noise(qsirs_rig):
    rig = qsirs_rig(probes=PROBES, **HALL)
    (first_dbm,) = rig.received_dbm([[8, 2, 1]])
    (wide_dbm,) = rig.received_dbm([[6, -3, 1]], band=True, gain_db=2, polarization="slant")
    true_dbm = {"probe-1": first_dbm, "bay  2": first_dbm, "probe-3": wide_dbm}
    assert {name: rig.probe_dbm(name) for name in rig.meters} == pytest.approx(true_dbm)
    read = read_dbm(rig)
    assert read == pytest.approx(true_dbm, abs=0.1)
    assert abs(read["probe-1"] - read["bay  2"]) > 1e-3
    assert "NRP" in rig.meters["bay  2"].instrument.identity
    assert (rig.site.probe, rig.site.meter, rig.meter) == (None, None, rig.meters["probe-1"])


def test_a_fault_strikes_the_probe_that_is_named_or_else_the_first(qsirs_rig):
    rig = qsirs_rig(probes=PROBES, **HALL)
    perform(rig, ["probe-loss 6 BAY  2", "meter silent", "probe 5 95 7 probe-3"])
    perform(rig, ["reading nan probe-3"])
    first, second, third = (state := truth(rig))["probes"]
    assert first["received_dbm"] - second["received_dbm"] == pytest.approx(6)
    assert [probe["meter"] for probe in (state, first, second)] == ["silent", "silent", "online"]
    assert third["azimuth_deg"] == pytest.approx(5)
    assert [len(meter.faults) for meter in rig.meters.values()] == [0, 0, 1]
    assert "probe   bay  2: " in describe(state)
    with pytest.raises(InputError, match="not one of probe-1, bay  2"):
        perform(rig, ["meter silent bay 3"])
    with pytest.raises(KeyError):
        rig.weaken_probe(3, "bay 3")


def test_a_meter_that_cannot_be_simulated_is_named(tmp_path):
    probes = [PROBES[0], {**PROBES[2], "meter": {"resource": "USB0::1::2::3::INSTR"}}]
    path = write_site(tmp_path, probes=probes, probe={"position_m": [4, 4, 1]}, **HALL)
    with pytest.raises(InputError, match=r"probes.meter.resource \(entry 2\)"), simulate(path):
        pass


def test_a_modem_and_a_wrong_gear_ratio_reach_through_the_drivers(qsirs_rig):
    rig = qsirs_rig(probes=PROBES, simulator={"modem_noise_db": 1, "gear_error_percent": 5}, **HALL)

    async def turn():
        async with Station(rig.site, "test") as station:
            await station.home()
            await station.move({name: np.full(16, 256) for name in rig.panels})

    asyncio.run(turn())
    np.testing.assert_allclose(rig.phases_deg(), 90 * 1.05, atol=0.4)
    modem_dbm = read_dbm(rig)["probe-3"]
    assert modem_dbm == pytest.approx(round(modem_dbm))

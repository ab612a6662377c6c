import asyncio
import json

from controller.daemon.control import announcer, views
from controller.daemon.control.views import status
from drivers.links.broker import BrokerClient
from tests.mosquitto import Mosquitto


def test_status_and_alerts_are_published_and_a_lost_broker_holds_up_no_switch(
    tmp_path, make_bench, monkeypatch
):
    monkeypatch.setattr(announcer, "RETRY_S", 0.05)
    heard = {"status": [], "alerts": []}

    def hear(topic, wanted):
        async def listen():
            await listener.connect()
            async with asyncio.timeout(100):
                while not any(wanted.items() <= each.items() for each in heard[topic]):
                    await asyncio.sleep(0.02)

        bench.run(listen())

    with Mosquitto(tmp_path) as broker:
        bench = make_bench(mqtt={"host": "127.0.0.1", "port": broker.port}).start()
        listener = BrokerClient(broker.settings)
        for topic, messages in heard.items():
            listener.subscribe(
                f"qsirs/daemon/{topic}", lambda data, _, to=messages: to.append(json.loads(data))
            )
        hear("status", {"state": "holding", "converged": True})
        flaws = [KeyError("a bug")]

        def flawed(*parts):
            if flaws:
                raise flaws.pop()
            return status(*parts)

        monkeypatch.setattr(views, "status", flawed)
        bench.rig.switch_meter("offline")
        bench.advance(1)
        hear("alerts", {"event": "alert", "key": "meter"})
        # This follows the broker's receipt for the alert. Without one, the alert is sent again.
        hear("status", {"loop": "open"})
        assert not flaws

        broker.kill()
        bench.rig.switch_meter("online")
        assert bench.advance(8).status["in_force"]["name"] == "night"
        heard["status"].clear()
        broker.start()
        hear("status", {"wanted": bench.status["wanted"], "converged": True, "alerts": []})
        bench.end()
        hear("status", {"state": "offline"})
        bench.run(listener.close())
    assert [each["event"] for each in heard["alerts"]].count("alert") == 1

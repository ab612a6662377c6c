"""Speaks the protocol by hand to anything that turns a request line into a reply line."""

from drivers.firmware.frames import REPLY, REQUEST, decode, digest, encode


class Talk:
    def __init__(self, handle):
        self.handle = handle

    def ask(self, word, **fields):
        return decode(REPLY, self.handle(encode(REQUEST, 1, word, fields))).fields

    def order(self, **fields):
        status = self.ask("status")
        permit = {"boot": status["boot"], "ticket": status["ticket"]}
        return permit | {"by": 9999, "speed": 500, "settle": 20} | fields

    def home(self, span=300):
        return self.ask("home", **self.order(span=span))

    def stage(self, targets, takeup=0):
        """Returns the fields of the commit."""
        texts = [str(target) for target in targets]
        self.ask("stage", **self.order(**{"from": 0, "to": ",".join(texts)}))
        return self.order(takeup=takeup, sum=digest(texts))

    def move(self, targets, takeup=0):
        return self.ask("commit", **self.stage(targets, takeup))

    def table(self):
        return self.ask("read", **{"from": 0})["at"].split(",")

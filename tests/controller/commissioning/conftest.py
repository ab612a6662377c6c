from tests.controller.commissioning.rigs import imperfect

__all__ = ["imperfect"]

"""Strict receivers: SCPI instruments on a socket, a modem, and a board that publishes."""

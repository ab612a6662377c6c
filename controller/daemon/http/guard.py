"""Who may ask the daemon what.

A browser sends cookies and Basic credentials by itself, whichever page asked. So only a Bearer
header, which no other origin can set, may change anything.
"""

import base64
import hmac

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from controller.daemon.config.settings import is_loopback

_READING = ("GET", "HEAD")


def refusal(status: int, problem: str, remedy: str) -> web.Response:
    return web.json_response({"problem": problem, "remedy": remedy}, status=status)


def guard(token: str, *, on_loopback: bool) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        reading = request.method in _READING
        if not reading and _from_another_page(request):
            return refusal(403, "The request came from another web page", "Use the daemon's page.")
        scheme, known = _credentials(request)[0], has_token(request, token)
        if reading and (known or (on_loopback and _names_loopback(request))):
            return await handler(request)
        if known and scheme == "bearer":
            return await handler(request)
        response = refusal(401, "The token is missing or wrong", "Send the daemon's token.")
        response.headers["WWW-Authenticate"] = 'Basic realm="qsirs"' if reading else "Bearer"
        return response

    return check


def _credentials(request: web.Request) -> tuple[str, bytes]:
    """The scheme, and the token or the password."""
    scheme, _, value = request.headers.get("Authorization", "").partition(" ")
    try:
        if scheme.lower() == "basic":
            return "basic", base64.b64decode(value).partition(b":")[2]
        return scheme.lower(), value.strip().encode()
    except ValueError:
        return "", b""


def _from_another_page(request: web.Request) -> bool:
    # Fetch metadata survives a reverse proxy that rewrites Host; Origin serves where it is absent.
    if fetched_from := request.headers.get("Sec-Fetch-Site"):
        return fetched_from != "same-origin"
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != request.host


def _names_loopback(request: web.Request) -> bool:
    """A foreign page whose name was pointed at loopback (DNS rebinding) still sends that name."""
    try:
        return is_loopback(request.url.host or "")
    except ValueError:
        return False


def has_token(request: web.Request, token: str) -> bool:
    return hmac.compare_digest(_credentials(request)[1], token.encode())

"""qsirs daemon"""

from typing import Annotated

import typer

from controller.cli.common import SiteArg, emit, run_async
from controller.errors import InputError


def daemon(
    site_path: SiteArg,
    http: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", help="Serve the live page here. Default: a free loopback port."
        ),
    ] = None,
    unit: Annotated[
        bool, typer.Option("--unit", help="Print a systemd unit for this command, and end.")
    ] = False,
) -> None:
    """Follow the site's schedule and watch the beam, until stopped. SIGHUP reloads."""
    from threadpoolctl import threadpool_limits

    from controller.daemon.config.loading import read_runnable
    from controller.daemon.config.settings import Address
    from controller.daemon.logs import log_to_stderr
    from controller.daemon.process.serving import serve
    from controller.daemon.process.systemd import unit_text
    from controller.site import load_site

    config = read_runnable(load_site(site_path))
    try:
        where = http or config.settings.http
        address = Address.parse(where) if where else None
    except ValueError as error:
        problem, _, remedy = str(error).rpartition(". ")
        raise InputError(problem, remedy, place="--http") from None
    if unit:
        emit(False, None, unit_text(site_path, http))
        return
    log_to_stderr()
    # Idle BLAS threads spin after each small product, and the heavy work is the child's.
    with threadpool_limits(1):
        run_async(serve(config, address, lambda url: emit(False, None, f"page: {url}\nready")))

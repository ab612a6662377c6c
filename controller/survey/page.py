"""The report that a customer gets."""

import re

from controller.reports.page import render
from controller.survey.plots import MARKS, plot_agreement, plot_plan, plot_sky
from controller.survey.results import Survey
from controller.survey.statistics import percent

MOST_ROWS = 120


def report_files(survey: Survey, origin: str) -> dict[str, str | bytes]:
    """`origin` says where the readings came from."""
    plan = plot_plan(survey) if survey.rows[0].place.plan_m else None
    sky = None if survey.basis.floor_plan else plot_sky(survey)
    page = render(
        "controller.survey",
        "report.html",
        survey=survey,
        facts=_facts(survey, origin),
        rows=survey.shown(MOST_ROWS),
        plan=plan,
        sky=sky,
        agreement=plot_agreement(survey),
        marks=MARKS,
        percent=percent,
        typeset=_typeset,
    )
    return {"survey.png": sky or plan or b"", "report.html": page}


def _facts(survey: Survey, origin: str) -> list[tuple[str, str]]:
    basis = survey.basis
    site, antenna, calibration = basis.site, basis.antenna, basis.calibration
    columns, rows = site.aperture.shape
    surface = f"{columns} × {rows} elements at {site.frequency_ghz:g} GHz"
    if site.pose:
        surface += ", at x {:g} m, y {:g} m, height {:g} m".format(*site.pose.position_m)
    band = f"over {antenna.bandwidth_mhz:g} MHz" if antenna.bandwidth_mhz else "at the carrier"
    calibrated = "None: the site is taken as drawn"
    if calibration:
        calibrated = f"Version {calibration.version}, of {calibration.created:%Y-%m-%d}"
    facts = [
        ("Site", site.name or site.path.name),
        ("Surface", _typeset(surface)),
        ("Design", basis.design.name),
        ("Calibration", calibrated),
        ("Readings", f"{origin}; " + _typeset(f"{antenna.net_gain_db:g} dB of net gain, {band}")),
    ]
    if left_out := survey.account.describe():
        facts.append(("Left out", left_out))
    plan = basis.floor_plan
    for index, area in enumerate(basis.floors):
        if area.target_dbm is None:
            continue
        target = _asked(area.target_dbm, area.share)
        if plan and (own_dbm := plan.targets_dbm[index]) is not None:
            own = _asked(own_dbm, plan.floor[index].counted_share)
            if own != target:
                target += f" (set for this survey; the design asks for {own})"
            elif plan.floor[index].target_rsrp_dbm is not None:
                target += f" (an RSRP of {plan.floor[index].target_rsrp_dbm:g} dBm)"
        facts.append(("Target", f"{area.title}: {_typeset(target)}"))
    return [*facts, ("Report", f"{survey.created:%Y-%m-%d %H:%M} UTC")]


def _asked(target_dbm: float, share: float) -> str:
    return f"{target_dbm:.1f} dBm on {100 * share:g}%"


def _typeset(text: str) -> str:
    """True minus signs, and no line break between a number and its unit."""
    text = re.sub(r"(?<![\w-])-(?=\d)", "−", text)
    return re.sub(r"(?<=\d) (?=(dBm?|[MG]Hz|m|±)(?!\w))|(?<=±) ", "\u00a0", text)

"""Power averaged over a band. The elements stay where they are, so the beam squints."""

from typing import NamedTuple

from numpy.polynomial import Legendre

from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Complexes
from optimizer.model.channel import FreeSpace
from optimizer.model.far_field import Radiation
from optimizer.problems.angles.scenario import Scenario


class Tone(NamedTuple):
    """The surface at one frequency, the source's field on it, and its share in the band's mean."""

    aperture: Aperture
    incident: Complexes
    share: float = 1.0


def tones(scenario: Scenario) -> list[Tone]:
    """Gauss-Lobatto nodes from the band's lower edge to its upper, or the carrier alone."""
    aperture, count = scenario.aperture, scenario.tone_count
    if scenario.bandwidth_mhz is None:
        return [Tone(aperture, scenario.channel.incident)]
    legendre, band = Legendre.basis(count - 1), []
    for place in (-1, *legendre.deriv().roots().real, 1):
        surface = aperture.at(aperture.frequency_hz + place * scenario.bandwidth_mhz * 1e6 / 2)
        channel = FreeSpace(surface, scenario.source_point, scenario.source.gain_db)
        share = 1 / (count * (count - 1) * legendre(place) ** 2)
        band.append(Tone(surface, channel.incident, float(share)))
    return band


def radiate(band: list[Tone], weights: Complexes) -> Radiation:
    """The mean over the band."""
    return Radiation([(tone.aperture, tone.incident * weights * tone.share**0.5) for tone in band])


def radiate_edges(band: list[Tone], weights: Complexes) -> list[Radiation]:
    """At the lower edge, and at the upper. A carrier alone has neither."""
    edges = (band[0], band[-1]) if len(band) > 1 else ()
    return [Radiation([(tone.aperture, tone.incident * weights)]) for tone in edges]

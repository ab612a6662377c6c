"""The paper's claims, each put to a stated test on samples and over the whole area."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from controller.reproduce.cases import FORMS, METHODS, SAMPLED, SIZED
from controller.reproduce.findings import Findings
from optimizer.paper.records import RANK_ONE, SETTLED_DB
from optimizer.paper.sca import MAX_STEPS_PER_TURN

# What counts as each claim holding. The paper gives words, not limits.
TWO_BIT_LOSS_DB = (1.0, 3.0)
CLOSE_DB = 1.0
LEAST_EXPONENT = 1.8
LEAST_BENEFIT_DB = 0.1
MOST_ROUNDS, MOST_STEPS = 5, 20


@dataclass(frozen=True)
class Verdict:
    form: str
    method: str
    held: bool
    evidence: str


@dataclass(frozen=True)
class Claim:
    claim: str
    test: str
    verdicts: list[Verdict]


def judge(findings: Findings) -> list[Claim]:
    claims = (
        (
            "Rounding to 2 bits loses about 2 dB",
            "the least gain falls by {:g} to {:g} dB".format(*TWO_BIT_LOSS_DB),
            _rounding(findings, 2, *TWO_BIT_LOSS_DB),
        ),
        (
            "Rounding to 4 bits loses little",
            f"the least gain changes by at most {CLOSE_DB:g} dB",
            _rounding(findings, 4, -CLOSE_DB, CLOSE_DB),
        ),
        (
            "Gain grows with M²",
            f"the fitted exponent is at least {LEAST_EXPONENT:g} in all four zones",
            _growth(findings),
        ),
        (
            "The sidelobe constraint raises the gain",
            f"by more than {LEAST_BENEFIT_DB:g} dB, on the square beam",
            _constraint(findings),
        ),
        ("A trapezoid can be shaped", "with the gap of 10 dB", _trapezoid(findings)),
        ("AO comes close to the joint method", f"within {CLOSE_DB:g} dB", _joint(findings)),
        (
            "AO converges in 3 to 5 rounds",
            f"within {SETTLED_DB:g} dB of its final gain by round {MOST_ROUNDS}, "
            f"though here a turn ends after {MAX_STEPS_PER_TURN} steps",
            _rounds(findings),
        ),
        (
            f"The rank penalty vanishes within {MOST_STEPS} steps",
            f"it falls to {RANK_ONE:g} that soon, whenever it has risen",
            _rank(findings),
        ),
    )
    return [Claim(claim, test, list(verdicts)) for claim, test, verdicts in claims]


def _rounding(findings: Findings, bits: int, low_db: float, high_db: float) -> Iterator[Verdict]:
    for row in findings.quantized:
        if row.rounded and row.bits == bits:
            evidence = f"loses {row.loss_db:.1f} dB, gap {row.gap_db:.1f} dB"
            yield Verdict(row.form, row.method, low_db <= row.loss_db <= high_db, evidence)


def _growth(findings: Findings) -> Iterator[Verdict]:
    for how in SIZED:
        exponents = [row.exponent for row in findings.growth if (row.form, row.method) == how]
        evidence = f"exponent {min(exponents):.2f} to {max(exponents):.2f}"
        yield Verdict(*how, min(exponents) >= LEAST_EXPONENT, evidence)


def _constraint(findings: Findings) -> Iterator[Verdict]:
    for how in product(FORMS, METHODS):
        benefit_db = findings.gain_db("square", *how) - findings.gain_db("unconstrained", *how)
        yield Verdict(*how, benefit_db > LEAST_BENEFIT_DB, f"{benefit_db:+z.2f} dB")


def _trapezoid(findings: Findings) -> Iterator[Verdict]:
    for how in product(FORMS, METHODS):
        score = findings.design("trapezoid", *how).score
        yield Verdict(*how, score.gap_met, f"gap {score.gap_db:.1f} dB")


def _joint(findings: Findings) -> Iterator[Verdict]:
    behind_db = max(
        findings.gain_db("table", SAMPLED, "joint", side)
        - findings.gain_db("table", SAMPLED, "ao", side)
        for side in findings.mode.joint_sides
    )
    yield Verdict(SAMPLED, "ao", behind_db <= CLOSE_DB, f"at most {behind_db:z.2f} dB behind")


def _rounds(findings: Findings) -> Iterator[Verdict]:
    for row in findings.convergence:
        held = row.settled_round <= MOST_ROUNDS
        yield Verdict(row.form, "ao", held, f"at its final gain in round {row.settled_round}")


def _rank(findings: Findings) -> Iterator[Verdict]:
    for row in findings.convergence:
        steps = row.steps_above_rank_one + 1
        yield Verdict(row.form, "ao", steps <= MOST_STEPS, f"by step {steps}")

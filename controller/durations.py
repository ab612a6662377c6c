"""Lengths of time, for people."""


def describe_time(seconds: float) -> str:
    """With no more digits than an estimate deserves."""
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    return f"{seconds:.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"

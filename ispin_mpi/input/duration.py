"""Wall-clock durations, as SLURM and people write them."""

import re

_SECONDS = {"s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60}
_SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600, "d": 86400, "day": 86400}

_NUMBER = r"(?:[0-9]{1,12}(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]{1,2})?"
_WITH_UNIT = re.compile(rf"\s*({_NUMBER})\s*({'|'.join(_SECONDS)})(?:(?<=\w[a-z]{{2}})s)?(?![a-z])")
_CLOCK = re.compile(r"(?:([0-9]{1,6})-)?([0-9]{1,9}(?::[0-5]?[0-9]){0,2})")


def parse_duration(value: object) -> float:
    """Seconds, from 45s, 90m, 1h30m, or SLURM's MM:SS, HH:MM:SS and D-HH[:MM[:SS]]."""
    text = str(value).strip().lower()
    seconds = 0.0
    if (clock := _CLOCK.fullmatch(text)) and not text.isdecimal():
        days, fields = clock[1], clock[2].split(":")
        units = (3600, 60, 1) if days or len(fields) == 3 else (60, 1)
        seconds = 86400 * int(days or 0) + sum(
            int(n) * u for n, u in zip(fields, units, strict=False)
        )
    elif not _WITH_UNIT.sub("", text):
        seconds = sum(float(n) * _SECONDS[unit] for n, unit in _WITH_UNIT.findall(text))
    if seconds <= 0:
        # A bare number is minutes to SLURM and seconds to most else, so it is not guessed at.
        raise ValueError(
            f"expected a positive duration such as 45s, 90m, 11:50:00 or 1-00:00:00, not '{value}'"
        )
    return float(seconds)

import random

import pytest

from ispin_mpi.input.duration import parse_duration


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("45s", 45),
        ("90m", 5400),
        ("1.5 h", 5400),
        ("1h30m", 5400),
        ("2 Days", 172800),
        ("30 mins", 1800),
        ("12:00:00", 43200),
        ("02:00:00", 7200),
        ("10:30", 630),
        ("1-00:00:00", 86400),
        ("1-12", 129600),
        ("1-00:30", 88200),
    ],
)
def test_value(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "90", "0s", "-5m", "5ms", "1:70", "1:2:3:4", "1h 30", "soon"])
def test_refusal(text):
    with pytest.raises(ValueError, match="duration"):
        parse_duration(text)


def test_random_durations_read_the_same_in_both_spellings():
    draw = random.Random(0)
    for _ in range(1000):
        d, h, m, s = (
            draw.randrange(9),
            draw.randrange(24),
            draw.randrange(60),
            draw.randrange(1, 60),
        )
        expected = ((d * 24 + h) * 60 + m) * 60 + s
        assert parse_duration(f"{d}-{h:02d}:{m:02d}:{s:02d}") == expected
        assert parse_duration(f"{d}d {h}h{m}min {s} s") == expected


def test_random_text_gives_a_duration_or_a_clean_refusal():
    draw, accepted = random.Random(1), 0
    for _ in range(20000):
        text = "".join(draw.choices("0123456789::-. smhde²", k=draw.randrange(8)))
        try:
            assert 0 < parse_duration(text) < float("inf")
            accepted += 1
        except ValueError as error:
            assert "duration" in str(error)
    assert accepted > 500

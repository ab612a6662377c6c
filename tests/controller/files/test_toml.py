from pathlib import Path
from typing import Literal

import numpy as np
import pytest
from pydantic import Field, field_validator

from controller.errors import InputError
from controller.files.toml import format_toml, key_error, read_toml, validate
from drivers.config import Section


class Panel(Section):
    id: str = Field(min_length=1, max_length=8)
    baud: int = Field(9600, gt=0)


class Target(Section):
    azimuth_deg: tuple[float, float]
    mask: Literal["flat", "parabolic"] = "flat"

    @field_validator("azimuth_deg")
    @classmethod
    def _rising(cls, ends):
        if ends[0] > ends[1]:
            raise ValueError("the range is reversed. Swap its ends.")
        return ends


class File(Section):
    version: Literal[1] = 1
    frequency_ghz: float
    target: Target
    panels: tuple[Panel, ...] = ()
    labels: dict[str, Panel] | None = None


CLEAN = """\
frequency_ghz = 3.5

[target]
azimuth_deg = [-15, 15]
mask = "flat"

[[panels]]
id = "a"

[[panels]]
id = "b"
baud = 115200
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.toml"


def load(path, text):
    path.write_text(text, encoding="utf-8")
    return validate(File, read_toml(path), path)


def test_keys_and_choices_lose_their_case_and_users_words_keep_it(path):
    text = CLEAN.replace('mask = "flat"', 'MASK = "Parabolic"') + '[Labels.North]\nID = "A\xa0−1"'
    file = load(path, text)
    assert file.target.mask == "parabolic"
    assert file.labels == {"North": Panel(id="A\xa0−1")}


@pytest.mark.parametrize(
    ("clean", "typed", "place", "words"),
    [
        ("3.5", "3,5", "line 1", "decimal comma"),
        ("3.5", "3.5 GHz  # band n78", "line 1", "unit after a number"),
        ("3.5", ".5", "line 1", "Write 0.5"),
        ("3.5", "", "line 1", "has no value"),
        ("3.5", "True", "line 1", "Write true or false"),
        ("3.5", "NaN", "line 1", "not a finite number"),
        ("3.5", "3.5,", "line 1", "ends with a comma"),
        ("ghz =", "ghz:", "line 1", "colon"),
        ("frequency_ghz", "frequency ghz", "line 1", "space in the key"),
        ("frequency", "My site\nfrequency", "line 1", "Begin titles and notes with #"),
        ("frequency", "// site\nfrequency", "line 1", "Begin a comment with #"),
        ("[-15, 15]", "(-15, 15)", "line 4", "square brackets"),
        ("[-15, 15]", "[-15 15]", "line 4", "square brackets"),
        ("[-15, 15]", "[–15, 15]", "line 4", "plain hyphen"),
        ("[-15, 15]", "[-15°, 15°]", "line 4", "unit after a number"),
        ("[-15, 15]", "[-15, 15", "line 4", "never closed"),
        ('"flat"', "“flat”", "line 5", "typographic quotes"),
        ('"flat"', "flat", "line 5", "without quotes"),
        ('"flat"', '"flat', "line 5", "quotes"),
        ('"b"', r'"C:\Users\me"', "line 11", "single quotes"),
        ("baud", 'id = "c"\nbaud', "line 12", "repeats an earlier key"),
        ("[[panels]]", "[panels]", "line 10", "double brackets"),
        ("3.5", "nan", "line 1, frequency_ghz", "not a finite number"),
        ("3.5", '"3,5"', "line 1, frequency_ghz", "such as 3.5"),
        ("3.5", "true", "line 1, frequency_ghz", "not a number"),
        ("_ghz", "_mhz", "line 1, frequency_mhz", "Did you mean frequency_ghz?"),
        ("frequency", "version = 2\nfrequency", "line 1, version", "Upgrade qsirs"),
        ("frequency_ghz = 3.5", "", "frequency_ghz", "Add a line frequency_ghz ="),
        ("[target]", "[targte]", "line 3, targte", "Did you mean target?"),
        ("[target]", "[[target]]", "line 3, target", "single brackets"),
        ("azimuth_deg = [-15, 15]", "", "line 3, target.azimuth_deg", "missing"),
        ("[-15, 15]", "[15, -15]", "line 4, target.azimuth_deg", "reversed. Swap its ends."),
        ("[-15, 15]", "[15]", "line 4, target.azimuth_deg", "exactly 2"),
        ("[-15, 15]", "[-7,5, 7,5]", "line 4, target.azimuth_deg", "decimal commas"),
        ('"flat"', '"round"', "line 5, target.mask", '"flat" or "parabolic"'),
        ("mask", "colour", "line 5, target.colour", "valid keys are azimuth_deg, mask"),
        ("mask", 'Mask = "flat"\nmask', "line 5, target.mask", "same key"),
        ("baud", "mask", "line 12, panels.mask (entry 2)", "Move it under [target]"),
        ("115200", "0", "line 12, panels.baud (entry 2)", "more than 0"),
        ("115200", "9.6", "line 12, panels.baud (entry 2)", "whole number"),
        ('"b"', '""', "line 11, panels.id (entry 2)", "is empty"),
        ('"b"', '"abcdefghi"', "line 11, panels.id (entry 2)", "Keep to 8 characters"),
        ('"b"', "2", "line 11, panels.id (entry 2)", "double quotes"),
    ],
)
def test_a_mistake_is_named_with_its_place(path, clean, typed, place, words):
    with pytest.raises(InputError) as refusal:
        load(path, CLEAN.replace(clean, typed))
    assert (refusal.value.file, refusal.value.place) == (path, place)
    assert words in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_several_mistakes_are_reported_together(path):
    with pytest.raises(InputError, match=r"(?s)line 1, frequency_ghz.*\n.*line 12, panels.baud"):
        load(path, CLEAN.replace("3.5", "inf").replace("115200", "-1"))


def test_a_table_checked_on_its_own_is_still_placed_in_the_file(path):
    path.write_text(CLEAN.replace("115200", "-1"), encoding="utf-8")
    with pytest.raises(InputError, match=r"line 4, target\.azimuth_deg"):
        validate(Panel, read_toml(path)["target"], path, "target")
    assert key_error(path, ("panels", 1, "id"), "taken", "Rename it.").place.startswith("line 11,")


@pytest.mark.parametrize("value", ["[" * 5000, "9" * 5000], ids=["nested", "long"])
def test_what_overwhelms_the_parser_is_refused(path, value):
    with pytest.raises(InputError, match="line 1"):
        load(path, f"frequency_ghz = {value}\n")


def test_what_is_written_reads_back(tmp_path):
    walls = [{"path_m": [[0, 1.5], [2, 1e-9]]}]
    tables = {"room": {"walls": walls, "a b": 'é "\\\x1b\x7f\n[x]'}, "speed": float("inf")}
    others = {"gone": None, "file": Path("a.png"), "place": (np.float64(1.5), np.arange(2))}
    path = tmp_path / "written.toml"
    path.write_text(format_toml(tables | others), encoding="utf-8")
    assert read_toml(path) == tables | {"file": "a.png", "place": [1.5, [0, 1]]}

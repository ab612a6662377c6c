"""The picture that lies under the maps."""

import numpy as np
import pytest
from PIL import Image

from controller.errors import InputError
from controller.files.plans import expand_plans, picture, read_picture


def test_a_large_picture_shrinks_and_keeps_its_thin_lines(tmp_path):
    pixels = np.ones((60, 6144), bool)
    pixels[:, 3000] = False
    Image.fromarray(pixels).save(tmp_path / "plan.png")
    found = read_picture(tmp_path / "plan.png")
    assert found.shape == (20, 2048, 3)
    assert found[10, 1000, 0] < 220 < found[10, 900, 0]


def test_clear_is_white_deep_grey_is_scaled_and_a_photo_stands_upright(tmp_path):
    Image.new("RGBA", (4, 2), (0, 0, 0, 0)).save(tmp_path / "clear.png")
    assert (read_picture(tmp_path / "clear.png") == 255).all()
    Image.fromarray(np.full((2, 4), 0x8000, np.uint16)).save(tmp_path / "deep.png")
    assert (read_picture(tmp_path / "deep.png") == 128).all()
    turned = Image.Exif()
    turned[0x0112] = 6
    Image.new("RGB", (4, 2)).save(tmp_path / "photo.jpg", exif=turned)
    assert read_picture(tmp_path / "photo.jpg").shape == (4, 2, 3)


def test_the_picture_is_located_and_checked(tmp_path, monkeypatch):
    def located():
        return expand_plans({"picture": {"File": "plan.png"}}, tmp_path / "a.toml")["picture"]

    path = tmp_path / "plan.png"
    with pytest.raises(InputError, match="no such file"):
        located()
    Image.new("RGB", (40, 20)).save(path, "GIF")
    with pytest.raises(InputError, match="neither PNG nor JPEG"):
        located()
    Image.new("RGB", (40, 20)).save(path)
    assert located() == {"File": str(path)}
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="damaged"):
        located()
    monkeypatch.setattr(picture, "MAX_PIXELS", 799)
    with pytest.raises(InputError, match="Scale it down"):
        located()

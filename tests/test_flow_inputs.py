import numpy as np
import pytest

import vsfaststab

GREY = np.zeros((64, 90), np.uint8)


def test_pixels_beyond_the_last_cell_are_left_out():
    shapes = {name: each.shape for name, each in vsfaststab.flow_inputs(GREY, GREY).items()}
    assert shapes == {"moments": (1, 20, 8, 11), "initial_flow": (1, 2, 8, 11), "visible": (1, 1, 8, 11)}


@pytest.mark.parametrize(
    "pictures", [(GREY, GREY.T), (GREY, None), (GREY / 2,) * 2, (GREY[1:],) * 2, (GREY[..., None],) * 2]
)
def test_other_pictures_are_refused(pictures):
    with pytest.raises(ValueError, match=r"must be uint8 \(height, width\).* got \w+ \(6"):
        vsfaststab.flow_inputs(*pictures)

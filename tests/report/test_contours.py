import numpy as np
import pytest

from loadline.report.contours import Field

N = np.arange(227)
DISC = 0.8 * np.sqrt((N + 0.5) / len(N)) * np.exp(2.39996j * N)
PEAK = 0.2 + 0.1j
BOWL = 30 - 20 * abs(DISC - PEAK) ** 2


def vertices(points, values, level):
    ((line,),) = Field(points, values).lines([np.array([level])])
    return line[np.isfinite(line)]


def test_the_contours_of_a_paraboloid_are_its_circles():
    field = Field(DISC, BOWL)
    (levels,) = field.levels()
    assert len(levels) >= 5
    for level, line in zip(levels, field.lines([levels])[0], strict=True):
        radii = abs(line[np.isfinite(line)] - PEAK)
        assert radii == pytest.approx(np.sqrt((30 - level) / 20), abs=0.005)


def test_each_label_lies_on_the_contour_that_it_names():
    _, labels = Field(DISC, BOWL).traces("", "black", ())
    places = labels.x.array + 1j * labels.y.array
    assert 30 - 20 * abs(places - PEAK) ** 2 == pytest.approx(
        labels.text.array.astype(float), abs=0.1
    )


def test_no_contour_passes_a_point_without_a_value():
    lost = 100
    values = np.where(lost == N, np.nan, BOWL)
    assert abs(vertices(DISC, BOWL, BOWL[lost]) - DISC[lost]).min() < 0.02
    assert abs(vertices(DISC, values, BOWL[lost]) - DISC[lost]).min() > 0.05


def test_no_contour_crosses_the_inside_of_a_ring():
    ring = 0.95 * np.exp(2j * np.pi * np.arange(72) / 72)
    assert abs(vertices(ring, ring.real, 0.1)).min() > 0.7


@pytest.mark.parametrize(
    ("points", "values"),
    [(DISC[:2], BOWL[:2]), (DISC.real * (1 + 1j), BOWL), (DISC, np.nan * BOWL), (DISC, 0 * BOWL)],
    ids=["two points", "on a line", "no values", "flat"],
)
def test_where_there_are_no_contours_none_are_drawn(points, values):
    lines, labels = Field(points, values).traces("", "black", ())
    assert np.isnan(lines.x.array).all()
    assert np.isnan(labels.x.array).all()


def test_labels_of_close_contours_step_aside():
    levels = [np.arange(27, 29, 0.2)]
    _, labels = Field(DISC, BOWL).traces("", "black", (), levels=levels)
    places = labels.x.array + 1j * labels.y.array
    assert abs(places[:, None] - places)[np.triu_indices(len(places), 1)].min() > 0.07

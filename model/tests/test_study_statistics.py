import numpy as np
import pytest
from scipy import stats

from agsms.studies.counts import KEPT_FAILURES, Tally
from agsms.studies.statistics import crossing, floor_onset, loss, rate_interval


def tally(failures, frames):
    return Tally(frames=frames, frame_errors=len(failures), failures=failures[:KEPT_FAILURES])


def curve(points):
    return {e: tally(list(range(errors)), frames) for e, (errors, frames) in points.items()}


@pytest.mark.parametrize(("errors", "frames"), [(0, 50), (3, 1000), (100, 10**7), (7, 7)])
def test_the_interval_is_clopper_and_pearsons(errors, frames):
    expected = stats.binomtest(errors, frames).proportion_ci(0.95, "exact")
    assert rate_interval(errors, frames) == pytest.approx(tuple(expected), rel=1e-5)


def test_a_crossing_is_interpolated_on_the_logarithm():
    found = crossing(curve({1: (100, 10**4), 2: (100, 10**6)}), 1e-3)
    assert found.low < found.value == pytest.approx(1.5)
    assert found.high > 1.5
    assert not found.note


@pytest.mark.parametrize(
    ("points", "note"),
    [
        ({1: (50, 100), 2: (50, 10**4)}, "has not reached FER 0.001 by 2 dB"),
        ({3: (50, 10**6)}, "below FER 0.001 already at 3 dB"),
        ({1: (50, 100), 2: (0, 10**4)}, "no errors to interpolate with at 2 dB"),
        ({1: (50, 100), 2: (50, 10**6), 3: (50, 10**4)}, "has not reached"),
    ],
)
def test_nothing_is_extrapolated(points, note):
    good = curve({1: (100, 10**4), 2: (100, 10**6)})
    for found in (crossing(curve(points), 1e-3), loss(good, curve(points), 1e-3)):
        assert found.value is None
        assert note in found.note


def test_few_errors_are_pointed_out():
    assert "only 2 errors" in crossing(curve({1: (50, 100), 2: (2, 10**5)}), 1e-3).note


@pytest.mark.parametrize("frames", [20_000, 120_000], ids=["all failures kept", "the first kept"])
def test_the_interval_of_a_loss_covers_the_truth_and_pairing_narrows_it(frames):
    # Both decoders fall a decade a dB, one 0.1 dB behind; they agree on most frames.
    rng, covered, widths = np.random.default_rng(0), 0, {}
    for _ in range(300):
        draws = rng.random((3, frames))
        draws[1] = np.where(rng.random(frames) < 0.8, draws[0], draws[1])
        first, paired, unpaired = (
            {e: tally(np.flatnonzero(u < 10 ** (lag - e)).tolist(), frames) for e in (1.8, 2.4)}
            for u, lag in zip(draws, (0, 0.1, 0.1), strict=True)
        )
        found, loose = loss(paired, first, 1e-2), loss(unpaired, first, 1e-2)
        covered += found.low <= 0.1 <= found.high
        widths[found.high - found.low] = loose.high - loose.low
    assert 0.91 <= covered / 300 <= 0.985
    assert sum(widths) < 0.7 * sum(widths.values())


def test_a_floor_is_told_from_a_waterfall_and_from_noise():
    waterfall = {1: (100, 200), 1.5: (100, 2000), 2: (100, 10**5)}
    assert floor_onset(curve(waterfall | {2.5: (100, 10**7)})) is None
    assert floor_onset(curve(waterfall | {2.1: (2, 2000)})) is None
    assert floor_onset(curve(waterfall | {2.5: (100, 2 * 10**5), 3: (0, 100)})) == 2

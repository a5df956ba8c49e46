import numpy as np
import pytest
from fxpmath import Fxp

from agsms import InputError, decode, default_config, load_code, make_frames, quantize, to_fxp
from agsms.fixed_point import channel_words, count_saturated

CODE = load_code("ccsds-128")


@pytest.mark.parametrize("bits", range(2, 9))
@pytest.mark.parametrize("frac_bits", [-2, -1, 0, 1, 3, 9])
def test_fxpmath_agrees_at_every_level_and_tie(bits, frac_bits):
    """Eighths of an LSB to twice full scale, and the floats on both sides of each."""
    grid = np.arange(-(8 << bits), (8 << bits) + 1) / 8 * 2.0**-frac_bits
    llr = np.concatenate([grid, np.nextafter(grid, np.inf), np.nextafter(grid, -np.inf)])
    theirs = Fxp(llr, signed=True, n_word=bits, n_frac=frac_bits, rounding="around").val
    ours = quantize(llr, default_config(CODE, llr_bits=bits, frac_bits=frac_bits))
    # fxpmath saturates to the most negative code, which we never make.
    assert theirs.min() == -(1 << bits - 1)
    assert np.array_equal(ours, np.maximum(theirs, theirs.min() + 1))


def test_infinity_saturates_and_leaves_its_neighbours_alone():
    words = quantize([np.inf, 0.25, 0.75, -1.25, -np.inf, 1e308], default_config(CODE))
    assert words.tolist() == [31, 0, 2, -2, -31, 31]
    assert count_saturated(words, 6) == 3


@pytest.mark.parametrize(
    ("llr", "cause"),
    [([[0, 1], [2, np.nan]], "frame 1, position 1"), ([1j], "complex"), (["a"], "real numbers")],
)
def test_what_is_no_llr_is_refused(llr, cause):
    with pytest.raises(InputError, match=cause):
        quantize(llr, default_config(CODE))


def test_channel_words_keep_the_most_negative_code():
    config = default_config(CODE)
    assert channel_words([-32, 31], config).tolist() == [-32, 31]
    for wrong in (-33, 32, 0.5, np.inf):
        with pytest.raises(InputError, match="frame 0, position 1"):
            channel_words([0, wrong], config)


@pytest.mark.parametrize("frac_bits", [-1, 1, 4])
def test_fxp_goes_in_and_comes_out(frac_bits):
    config = default_config(CODE, frac_bits=frac_bits, max_iter=2)
    words = np.random.default_rng(3).integers(-31, 32, (2, CODE.n))
    fixed = to_fxp(words, bits=6, frac_bits=frac_bits)
    assert np.array_equal(fixed.get_val(), words * 2.0**-frac_bits)
    results = decode(CODE, fixed, config, backend="reference")
    assert results == decode(CODE, words, config, quantized=True, backend="reference")
    posterior = to_fxp(results.posterior, bits=config.posterior_bits(CODE), frac_bits=frac_bits)
    assert np.array_equal(posterior.val, results.posterior)


@pytest.mark.parametrize("gain", [0.3, 1.69, 4])
def test_the_round_trip_through_fxp_applies_the_gain_once(gain):
    config, words = default_config(CODE, llr_gain=gain, frac_bits=2), np.arange(-31, 32)
    fixed = to_fxp(words, bits=6, frac_bits=2, llr_gain=gain)
    assert np.array_equal(fixed.val, words) and np.array_equal(quantize(fixed, config), words)
    assert fixed.get_val() == pytest.approx(words / config.lsbs_per_llr)


def test_an_fxp_of_another_format_is_requantized():
    fine = Fxp([0.25, 0.75, -100.0], signed=True, n_word=16, n_frac=8)
    assert quantize(fine, default_config(CODE)).tolist() == [0, 2, -31]


@pytest.mark.parametrize(
    "form", [{"scale": 2}, {"bias": 1}, {"scale": -0.25, "bias": -3}, {"signed": False, "bias": -8}]
)
def test_an_fxp_is_read_with_its_scale_and_bias(form):
    fixed = Fxp([4, -6], n_word=8, n_frac=1, **form)
    assert quantize(fixed, default_config(CODE)).tolist() == [8, -12]


def test_a_complex_fxp_is_refused():
    with pytest.raises(InputError, match="complex"):
        quantize(Fxp([1 + 2j], n_word=8, n_frac=1), default_config(CODE))


@pytest.mark.parametrize("backend", ["fast", "reference"])
@pytest.mark.parametrize("form", [{}, {"quantized": True}, {"arithmetic": "float-ms"}])
def test_frames_may_leave_out_what_is_not_transmitted(backend, form):
    code = load_code("ccsds-128", puncture="70:75", shorten="3,10:20")
    llr = make_frames(code, ebn0=3, count=2).llr
    llr = quantize(llr, default_config(code)) if "quantized" in form else llr
    whole = decode(code, llr, backend=backend, **form)
    for short in (llr[:, code.transmitted], np.delete(llr, code.punctured, axis=1)):
        assert decode(code, short, backend=backend, **form) == whole
    with pytest.raises(InputError, match="128 or 112 or 123 LLRs"):
        decode(code, llr[:, 1:], backend=backend, **form)
    with pytest.raises(InputError, match="position 30"):
        decode(code, np.where(np.arange(112) == 30, np.nan, 1), backend=backend, **form)

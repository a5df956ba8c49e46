"""5G redundancy versions, repetition and combining, against PyPI's py3gpp and against theory."""

import numpy as np
import pytest

from agsms import ChannelModel, Code, Harq, InputError, load_code, make_frames
from agsms.channel.link import Link
from command_line import agsms, records, refusal
from support import LONG_TESTS, thorough

MODULATIONS = {"BPSK": 1, "16QAM": 2, "64QAM": 3, "256QAM": 4}
CODE = load_code("nr-120-bg2")
#: Payloads and rates, from which py3gpp picks the base graph and Z.
BLOCKS = [(104, 0.5), (400, 0.9), *[(24, 0.3), (584, 0.5), (3824, 0.2), (8424, 0.9)] * LONG_TESTS]


@thorough
@pytest.mark.parametrize(("payload", "rate"), BLOCKS)
def test_py3gpp_sends_the_same_bits_and_recovers_the_same_llrs(payload, rate):
    py3gpp = pytest.importorskip("py3gpp")
    info = py3gpp.nrDLSCHInfo(payload, rate)
    code, first = load_code(f"nr-{payload + info['L']}-bg{info['BGN']}"), 2 * info["Zc"]
    is_filler = np.isin(np.arange(code.n), code.shortened)
    length = code.transmitted.size // 24
    versions, sizes = (
        [0, 2, 3, 1, 3],
        [24 * (length * tenths // 10) for tenths in (4, 5, 9, 13, 27)],
    )
    for modulation, per_dimension in MODULATIONS.items():
        seen = {}

        class Recorder(ChannelModel):
            bits_per_dimension = per_dimension

            def llrs(self, bits, sigma, rng, seen=seen):
                seen[bits.size] = bits, 3 * (1 - 2 * bits) + rng.normal(size=bits.size)
                return seen[bits.size][1]

        channel = Harq(versions, bits=sizes, modulation=Recorder)
        (sent,), (llr,) = make_frames(code, ebn0=0, count=1, channel=channel)
        buffer = np.where(is_filler, -1, sent.astype(int))[first:, None]
        combined = 0
        for rv, size in zip(versions, sizes, strict=True):
            bits, received = seen[size]
            assert np.array_equal(bits, py3gpp.nrRateMatchLDPC(buffer, size, rv, modulation, 1))
            combined += py3gpp.nrRateRecoverLDPC(received, payload, rate, rv, modulation, 1)[:, 0]
        assert np.array_equal(np.isinf(combined), is_filler[first:]) and not llr[:first].any()
        assert np.allclose(llr[code.transmitted], combined[np.isfinite(combined)], atol=1e-5)
        if per_dimension > 1:
            qam = Harq(versions, bits=sizes, modulation=f"qam{4**per_dimension}")
            orders = (np.concatenate(Link(c).transmissions(code)) for c in (qam, channel))
            assert np.array_equal(*orders)


def test_eb_n0_counts_every_transmission_and_their_noise_is_independent():
    """Four copies at a quarter of the energy each are as good as one."""
    size, mean = CODE.transmitted.size, 4 * CODE.rate * 10**0.2
    for channel in (Harq([0, 2, 3, 1]), Harq(1, bits=4 * size)):
        sent, llr = make_frames(CODE, ebn0=2, count=300, channel=channel)
        right = np.where(sent, -llr, llr)[:, CODE.transmitted]
        assert (right.mean(), right.var()) == pytest.approx((mean, 2 * mean), rel=0.02)


@pytest.mark.parametrize("modulation", ["bpsk", "qam16", "qam256"])
def test_combined_llrs_are_exact_and_do_not_depend_on_the_batch(modulation):
    channel = Harq([0, 2, 3], bits=[240, 960, 48], modulation=modulation)
    sent, llr = make_frames(CODE, ebn0=4, count=200, seed=3, channel=channel)
    right = np.where(sent, -llr, llr)[:, CODE.transmitted]
    assert (right < 0).mean() == pytest.approx((1 / (1 + np.exp(abs(right)))).mean(), rel=0.04)
    part = make_frames(CODE, ebn0=4, count=3, seed=3, start=63, channel=channel)
    assert np.array_equal(part.llr, llr[63:66])


def test_a_5g_matrix_is_recognized_without_its_name():
    code = load_code("nr-600-1200")
    (columns,) = Link(Harq()).transmissions(Code.from_dict(code.to_dict() | {"name": "mine"}))
    assert np.array_equal(columns, code.transmitted)


@pytest.mark.parametrize(
    ("code", "settings", "message"),
    [
        ("wifi-648-r12", {}, "not a 5G code"),
        ("nr-600-1200", {"rv": [0, 2]}, "whole buffer is nr-600-bg2"),
        ("nr-100-2000", {}, "nr-100-bg2 with channel=agsms.Harq.bits=2000"),
        ("nr-120-bg2", {"bits": 242, "modulation": "qam16"}, "whole symbols of 4"),
        ("nr-120-bg2", {"bits": 119}, "too few"),
        ("nr-120-bg2", {"rv": 4}, "from 0 to 3"),
        ("nr-120-bg2", {"rv": []}, "number of transmissions"),
        ("nr-120-bg2", {"bits": [200, 300]}, "2 values"),
        ("nr-120-bg2", {"modulation": "flash"}, "not flash"),
        ("nr-0-bg1", {}, "at least 1"),
    ],
)
def test_what_cannot_be_sent_is_refused(code, settings, message):
    with pytest.raises(InputError, match=message):
        make_frames(load_code(code), ebn0=1, count=1, channel=Harq(**settings))


def test_new_parity_beats_sending_the_same_bits_again(tmp_path):
    flags = ["--code", "nr-120-bg2", "--rv-bits", 168, "--channel", "qam16"]
    study = ["study", *flags, "--ebn0", 5.5, "--max-frames", 64, "--errors-in", "information"]
    (same,), (new,) = (records(*study, "--no-latency", "--rv", rv) for rv in ("0/0", "0/2"))
    assert 3 * new["frame_errors"] < same["frame_errors"]
    export = ["vectors", "export", *flags, "--no-rtl", "-o", tmp_path]
    agsms(*export, "--rv", "0/2")
    agsms("vectors", "verify", tmp_path)
    assert "with / between" in refusal(*export, "--rv", "0,2")
    assert "own interleaver" in refusal(*export, "--interleaver", "random")

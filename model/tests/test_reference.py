import numpy as np
import pytest

from agsms import InputError, decode, default_config, load_code, make_frames, trace
from support import case_decoder, known_answers, ragged_code


@pytest.mark.parametrize("case", known_answers())
def test_known_answer_and_schedule(case):
    code, config = case_decoder(case)
    traced = trace(code, case["llr"], config, quantized=True)
    assert [[s.iteration, s.kind, s.members.tolist()] for s in traced.steps] == case["schedule"]
    assert traced.result.to_dict() == case["expect"]


@pytest.mark.parametrize("arithmetic", ["fixed", "float-ms", "float-bp"])
@pytest.mark.parametrize("grouping", ["static", "I", "II"])
def test_every_decoder_corrects_noise(arithmetic, grouping):
    code = load_code("ccsds-128")
    config = default_config(code, arithmetic=arithmetic, grouping=grouping)
    sent, llr = make_frames(code, ebn0=5, count=5, seed=1)
    assert ((llr < 0) != sent).any()
    results = decode(code, llr, config, arithmetic=arithmetic, backend="reference")
    assert results.converged.all()
    assert np.array_equal(results.bits, sent)


@pytest.mark.parametrize("arithmetic", ["float-ms", "float-bp"])
def test_float_decoders_stay_finite(arithmetic):
    code = ragged_code(1)
    llr = np.random.default_rng(2).choice([0.0, np.inf, -np.inf, 1e-300, -3.0], (10, code.n))
    config = default_config(code, stop="never")
    results = decode(code, llr, config, arithmetic=arithmetic, backend="reference")
    assert np.isfinite(results.posterior).all()


def test_steps_replay_to_the_result():
    code = load_code("wifi-648-r12")
    traced = trace(code, make_frames(code, ebn0=2, count=1).llr, default_config(code, grouping="I"))
    posterior = traced.channel.copy()
    for step in traced.steps:
        assert step.syndrome_weight == code.syndrome(posterior < 0).sum()
        assert (step.kind == "selected") == (step.f_max > 0) == (step.a_max is not None)
        received = np.bincount(code.edge_node[step.edges], step.c2v, code.n)
        assert np.array_equal(step.posterior, (traced.channel + received)[step.members])
        posterior[step.members] = step.posterior
    assert np.array_equal(posterior, traced.result.posterior)


def test_wrong_length_is_refused():
    with pytest.raises(InputError, match="frames of 128 LLRs"):
        decode(load_code("ccsds-128"), np.zeros(127))

"""Schedules and arithmetic beyond the paper's, in the reference back end."""

import json
from pathlib import Path

import numpy as np
import pytest

from agsms import (
    Code,
    InputError,
    decode,
    default_config,
    load_code,
    make_frames,
    quantize,
    read_config,
    trace,
    write_config,
)
from agsms.config.schedules import GROUPINGS
from agsms.config.views import not_built
from agsms.decoders.orders import local_girths
from support import case_decoder, known_answers, ragged_code, reference_data

CODE = load_code("ccsds-128")


@pytest.mark.parametrize("case", known_answers("option"))
def test_known_answer_and_schedule(case):
    code, config = case_decoder(case)
    traced = trace(code, case["llr"], config, quantized=True)
    assert [[s.iteration, s.kind, s.members.tolist()] for s in traced.steps] == case["schedule"]
    assert traced.result.to_dict() == case["expect"]


@pytest.mark.parametrize("case", known_answers("variant"))
def test_known_answer_of_a_table_a_layer_order_or_a_stop_option(case):
    code, config = case_decoder(case)
    assert trace(code, case["llr"], config, quantized=True).result.to_dict() == case["expect"]


@pytest.mark.parametrize("backend", ["reference", "fast"])
def test_two_public_decoders(backend):
    lines = reference_data("public_decoder_cases.jsonl").read_text().splitlines()
    assert len(lines) == 9
    for case in map(json.loads, lines):
        code, config = case_decoder(case)
        found = decode(code, case["llr"], config, quantized=True, backend=backend)[0].to_dict()
        found["information_bits"] = found["bits"][: code.k]
        assert {key: found[key] for key in case["expect"]} == case["expect"]


@pytest.mark.parametrize("arithmetic", ["fixed", "float-ms", "float-bp"])
@pytest.mark.parametrize(
    "settings",
    [
        *({"grouping": grouping} for grouping in GROUPINGS),
        {"grouping": "layered", "stop": "on-the-fly"},
        {"grouping": "static", "order": "informed"},
        {"grouping": "static", "order": "local-girth", "stop": "before-iteration"},
    ],
    ids=str,
)
def test_every_schedule_corrects_noise(arithmetic, settings):
    sent, llr = make_frames(CODE, ebn0=5, count=5, seed=1)
    config = default_config(CODE, arithmetic=arithmetic, **settings)
    results = decode(CODE, llr, config, arithmetic=arithmetic, backend="reference")
    assert np.array_equal(results.bits, sent)


@pytest.mark.parametrize("seed", range(5))
def test_local_girth_is_the_shortest_way_back_without_one_edge(seed):
    from scipy.sparse import csgraph, csr_array

    code = ragged_code(seed, n=30, m=12)
    for node, found in enumerate(local_girths(code)):
        lengths = [np.inf]
        for edge in np.flatnonzero(code.edge_node == node):
            ends = np.delete([code.edge_node, code.n + code.edge_check], edge, axis=1)
            graph = csr_array((np.ones(ends.shape[1]), tuple(ends)), (code.n + code.m,) * 2)
            distance = csgraph.shortest_path(graph, directed=False, indices=node)
            lengths.append(distance[code.n + code.edge_check[edge]] + 1)
        assert found == min(*lengths, code.edges + 1)


def test_the_gain_acts_on_real_llrs_only():
    config = default_config(CODE, llr_bits=4, frac_bits=0, llr_gain=0.75)
    assert quantize([2, -2.1, 6, 100, -100], config).tolist() == [2, -2, 4, 7, -7]
    assert quantize([-100], config.replace(saturation="twos-complement")).tolist() == [-8]
    values = np.resize([3, -7, 1], CODE.n)
    assert np.array_equal(trace(CODE, values, config, quantized=True).channel, values)


def test_the_floating_point_offset_is_in_lsbs():
    code = Code.from_rows([[0, 1]], n=2)
    config = default_config(code, offset=1, frac_bits=1, llr_gain=2, max_iter=1, grouping="layered")
    assert (
        trace(code, [1, 3], config, arithmetic="float-ms").result.posterior.tolist() == [3.75] * 2
    )


def test_the_posterior_width_holds_the_most_negative_sum():
    code = Code.from_rows([[0, 1]] * 3, n=2)
    config = default_config(code, llr_bits=3, saturation="twos-complement", grouping="static")
    least = trace(code, [-4, -4], config, quantized=True).result.posterior.min()
    assert least == -16 >= -(2 ** (config.posterior_bits(code) - 1))
    assert config.replace(app_bits=4).posterior_bits(code) == 4


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"order": "informed"}, "order informed needs grouping static"),
        ({"minima": 2, "grouping": "layered"}, "minima does not apply to grouping layered"),
        ({"minima": 2, "arithmetic": "float-bp"}, "minima does not apply to sum-product"),
        ({"layer_order": "0/2/1"}, "needs grouping layered"),
        ({"layer_order": "0/2/1", "grouping": "layered"}, "lists 3 layers, but ccsds-128 has 64"),
        ({"layer_order": "0/2/2", "grouping": "layered"}, "every layer's number once"),
        ({"layer_order": 5, "grouping": "layered"}, "every layer's number once"),
        ({"stop_delay": 1, "stop": "group"}, "cannot follow stop group"),
        ({"stop_delay": 4}, "from 0 to 3"),
        ({"msg_table": "0=1/4=4", "offset": 1}, "takes the place of scale and offset"),
        ({"msg_table": "0=1/4=32"}, "has the value 32, but the largest message of 6 bits"),
        *(
            ({"msg_table": table}, "2 to 16 steps")
            for table in ("0=1", "1=1/2=2", "0=2/2=1", "0=1/3=2/3=3", "0=-1/2=2", "0=1/2")
        ),
        ({"msg_table": [(step, step) for step in range(17)]}, "2 to 16 steps"),
        ({"app_bits": 1}, "from 2 to 24, not 1. 0 means"),
        ({"minima": 5}, "from 2 to 4"),
        ({"llr_gain": 0}, "positive"),
        ({"llr_gain": float("nan")}, "positive"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        default_config(CODE, **settings)


def test_choices_take_any_letter_case():
    config = default_config(CODE).replace(grouping="Layered", stop="ON-THE-FLY")
    assert (config.grouping, config.stop) == ("layered", "on-the-fly")
    assert config.replace(grouping="ii", stop="Group").grouping == "II"


def test_what_our_rtl_does_not_build_is_named():
    config = default_config(CODE, grouping="layered", app_bits=8, llr_gain=0.7, rounding="up")
    assert not_built(config) == []
    assert not_built(config.replace(stop="group", c2v_bits=4)) == ["stop='group'", "c2v_bits=4"]
    assert not_built(config.replace(grouping="II")) == ["app_bits=8"]
    assert not_built(default_config(CODE, grouping="sweep", llr_gain=0.7)) == []


@pytest.mark.parametrize(
    ("settings", "version"),
    [
        ({}, 1),
        ({"grouping": "sweep"}, 2),
        ({"minima": 3}, 2),
        ({"grouping": "layered", "stop": "on-the-fly", "msg_table": "none"}, 2),
        ({"stop": "on-the-fly"}, 3),
        ({"stop_delay": 1}, 3),
        ({"msg_table": "0=1/4=4"}, 3),
    ],
)
def test_a_file_has_the_oldest_version_that_holds_it(tmp_path, settings, version):
    config = default_config(CODE, **settings)
    write_config(tmp_path / "c.toml", config)
    assert f"version = {version}\n" in (tmp_path / "c.toml").read_text()
    assert read_config(tmp_path / "c.toml", CODE) == config


def test_version_two_reads_and_is_what_we_write(tmp_path):
    sample = Path(__file__).parent / "data" / "config_version2.toml"
    config = read_config(sample, CODE)
    later = ["informed", 7, 5, "up", "twos-complement", 3, 0.7, f"Mine sha256:{'ab' * 32}"]
    assert list(config.to_dict().values())[11:] == later
    write_config(tmp_path / "c.toml", config)
    assert (tmp_path / "c.toml").read_text() == sample.read_text()


def test_version_three_reads_and_is_what_we_write(tmp_path):
    sample = Path(__file__).parent / "data" / "config_version3.toml"
    config = read_config(sample, load_code("wifi-648-r56"))
    assert list(config.to_dict().values())[11:] == ["0=1/4=4/8=9", "0/2/1/3", 1, "stop-test"]
    write_config(tmp_path / "c.toml", config)
    assert (tmp_path / "c.toml").read_text() == sample.read_text()


def test_lists_have_one_spelling():
    config = default_config(CODE, msg_table=[(0, 1), (4, 4), (8, 9)])
    assert (
        config
        == config.replace(msg_table=" 0 = 1/04=4/8=9")
        == config.replace(msg_table={0: 1, 4: 4, 8: 9})
    )
    assert (config.msg_steps, config.stored_msg_bits) == (((0, 1), (4, 4), (8, 9)), 3)
    order = default_config(CODE, grouping="layered", layer_order=np.arange(64)[::-1])
    assert order.layer_order.startswith("63/62/") and order.layers(CODE)[-1] == 0


def test_a_floating_point_table_is_in_lsbs():
    code = Code.from_rows([[0, 1]], n=2)
    config = default_config(code, msg_table="0=1/4=6", frac_bits=1, max_iter=1, grouping="layered")
    result = trace(code, [1.9, 2], config, arithmetic="float-ms").result
    assert result.posterior.tolist() == [1.9 + 3, 2 + 0.5]

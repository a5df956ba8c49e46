import dataclasses
import inspect
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from agsms import Config, InputError, default_config, load_code, read_config, write_config
from agsms.config.config import PARAMETERS
from agsms.config.schedules import SCHEDULES, STOP_RULES, Grouping, Stop
from support import ragged_code, reference_data

CODE = load_code("ccsds-128")
VERSION_ONE = Path(__file__).parent / "data/config_version1.toml"


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("grouping", ["I", "II", "static"], ["III", 2]),
        ("stop", ["iteration", "group", "never"], ["always"]),
        ("threshold", [1, 255, np.int8(3)], [0, 256, 1.0, True, "3"]),
        ("group_cap", [1, 128], [0, 129]),
        ("static_iterations", [0, 255], [-1, 256]),
        ("max_iter", [1, 255], [0, 256]),
        ("llr_bits", [2, 16], [1, 17]),
        ("msg_bits", [2, 16], [1, 17]),
        ("frac_bits", [-3, 12], [0.5, 1000]),
        ("scale", [0.0625, 0.75, 1], [0, 0.7, 1.0625, float("nan"), float("inf"), "1", True]),
        ("offset", [0, 5], [-1, 0.5]),
    ],
)
def test_ranges(name, good, bad):
    for value in good:
        assert getattr(default_config(CODE, **{name: value}), name) == value
    for value in bad:
        with pytest.raises(InputError, match=f"{name} must be"):
            default_config(CODE, **{name: value})


def test_a_config_is_a_frozen_value():
    config = default_config(CODE)
    assert {config, Config(**config.to_dict())} == {config} != {config.replace(offset=1)}
    with pytest.raises(dataclasses.FrozenInstanceError):
        config.offset = 1
    with pytest.raises(InputError, match="Did you mean 'offset'"):
        config.replace(ofset=1)


def test_the_posterior_width_holds_its_bound_and_no_more():
    code = load_code("wifi-1944-r12")
    assert default_config(code).posterior_bits(code) == 10  # 31 + 11 * 31 = 372
    assert default_config(code, llr_bits=2).posterior_bits(code) == 5  # 1 + 11 * 1 = 12


def test_floating_point_may_run_more_iterations():
    assert default_config(CODE, arithmetic="float-bp", max_iter=1000).max_iter == 1000


@pytest.mark.parametrize(
    ("name", "thresholds", "cap", "max_iter"),
    [
        ("wifi-1944-r12", [1, 4, 6, 6], 648, 50),
        ("codes/504.504.3.504.alist", [1, 1, 1, 2], 1008, 25),
        ("codes/816.1A4.x.alist", [1, 2, 2, 2], 816, 25),
    ],
)
def test_the_paper_s_codes_get_its_settings(name, thresholds, cap, max_iter):
    code = load_code(reference_data(name) if "/" in name else name)
    configs = [
        default_config(code, arithmetic=arithmetic, grouping=grouping)
        for arithmetic in ("float-bp", "fixed")
        for grouping in ("I", "II")
    ]
    assert [config.threshold for config in configs] == thresholds
    assert {(config.group_cap, config.max_iter) for config in configs} == {(cap, max_iter)}


def test_other_codes_get_derived_settings():
    code = ragged_code(1)
    config = default_config(code)
    assert 1 <= config.threshold <= code.max_column_degree
    assert (config.grouping, config.llr_bits, config.frac_bits, config.msg_bits) == ("II", 6, 1, 6)
    assert default_config(code, llr_bits=4).msg_bits == 4


def test_version_one_reads_and_is_what_we_write(tmp_path):
    config = read_config(VERSION_ONE, CODE)
    assert list(config.to_dict().values()) == ["I", 2, 40, 3, 12, "group", 5, -1, 7, 0.8125, 1]
    write_config(tmp_path / "new.toml", config)
    assert (tmp_path / "new.toml").read_text() == VERSION_ONE.read_text()
    assert read_config(VERSION_ONE, CODE, offset=0) == config.replace(offset=0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_people_type_it(encoding, tmp_path):
    text = "# réglage\r\ngrouping = “I”\r\n\r\ngroup-cap = 9\r\nfrac_bits = –1\r\n"
    (path := tmp_path / "c.toml").write_bytes(text.encode(encoding))
    assert read_config(path, CODE) == default_config(CODE, grouping="I", group_cap=9, frac_bits=-1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("treshold = 3", "unknown parameter 'treshold'. Did you mean 'threshold'"),
        ('stop = "grup"', "Did you mean 'group'"),
        ("group_cap = 129", "group_cap must be a whole number from 1 to 128"),
        ("version = 99", "version 99 is not one"),
        ("offset = 0\nscale = 0,75", "line 2.*decimal point"),
        ("grouping = II", "double quotes"),
        ("", "no settings"),
    ],
)
def test_faults_name_the_file(text, cause, tmp_path):
    (path := tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=f"c.toml: .*{cause}"):
        read_config(path, CODE)


def test_a_note_stays_a_comment(tmp_path):
    config = default_config(CODE)
    write_config(path := tmp_path / "c.toml", config, note="x\noffset = 3\r\x00\u2028[t]")
    assert read_config(path, CODE) == config


def test_the_table_of_traits_has_every_name_once():
    assert (tuple(SCHEDULES), tuple(STOP_RULES)) == (get_args(Grouping), get_args(Stop))
    for table in (SCHEDULES, STOP_RULES):
        assert sorted(traits.number for traits in table.values()) == list(range(len(table)))


def test_an_editor_sees_every_parameter_of_default_config():
    assert list(inspect.signature(default_config).parameters)[2:-1] == list(PARAMETERS)
